"""Kernels of the stereo matchers."""
