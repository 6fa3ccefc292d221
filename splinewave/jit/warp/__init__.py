"""Kernels that resample the subbands of a pyramid."""
