"""From text to a table of cells: decoding, splitting, and finding the header and the rows."""
