"""What a fitted model has to say: its notes, its evidence, and its parameters by name."""
