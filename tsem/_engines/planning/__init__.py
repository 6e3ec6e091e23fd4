"""The planning of a whole table: which windows are fitted, and which cells are filled."""
