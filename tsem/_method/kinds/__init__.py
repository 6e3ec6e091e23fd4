"""What each column is. A kind takes readings onto the model's scale, and fills back from it."""
