"""A series in the data's units: its windows, and what its readings say with nothing fitted."""
