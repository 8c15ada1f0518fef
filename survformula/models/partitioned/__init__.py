"""The models on a Dask frame: the usual engines, with their sums taken partition by partition."""
