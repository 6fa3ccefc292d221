"""Kernel geometry and the smoothing filters."""
