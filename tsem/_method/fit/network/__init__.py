"""Many columns, as overlapping blocks of the joint model."""
