"""The command ``fill``: from a file's table to the imputer, and back."""
