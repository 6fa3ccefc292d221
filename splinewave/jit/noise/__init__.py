"""Kernels that measure noise, and that make it easier to remove."""
