"""Measurements on images, built on the filters and the wavelets."""
