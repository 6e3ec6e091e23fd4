"""The formats that are not delimited text."""
