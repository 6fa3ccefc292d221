"""The vision functions on Dask arrays: statistics of whole images first, then the chunks."""
