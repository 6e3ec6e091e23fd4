"""A Gaussian with few parameters: a sum of memories, for records that are short of evidence."""
