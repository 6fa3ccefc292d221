"""Twins of the denoisers."""
