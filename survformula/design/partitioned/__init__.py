"""A design whose rows stay in the partitions of a Dask frame. Only this package imports Dask."""
