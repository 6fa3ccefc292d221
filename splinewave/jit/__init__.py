"""Numba kernels: plain arrays in, plain arrays out, no validation.

Importing Numba is slow, so public functions import these modules when first called.
"""
