"""Kernels of the cell detector. Here x is the column and y the row."""
