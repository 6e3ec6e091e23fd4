"""Step three: from the Gaussian's answer to fills, intervals and draws in the data's units."""
