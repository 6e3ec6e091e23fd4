"""How much is missing, and how far to trust the fills."""
