"""Where the rows are kept and the work is done: in memory, or on Dask."""
