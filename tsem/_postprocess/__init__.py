"""Step three: from the model's arrays back to values in the caller's frame."""
