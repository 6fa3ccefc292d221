"""Slow pure-Python twins of the public functions, written from the definitions."""
