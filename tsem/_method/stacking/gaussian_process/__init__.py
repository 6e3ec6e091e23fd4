"""A Gaussian process with few parameters, for records that are short of evidence."""
