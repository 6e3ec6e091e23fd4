"""A cell's distribution, on the model's scale and in the data's units."""
