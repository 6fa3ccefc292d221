"""Tuned constants that belong to a method, which its kernels and its twin both use."""
