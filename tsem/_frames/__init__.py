"""The door for frames: which columns are numbers, which is the time, and the grid of slots."""
