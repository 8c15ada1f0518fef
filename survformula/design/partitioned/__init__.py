"""A design whose rows stay in the partitions of a Dask frame. Import it only for such a frame."""
