"""The methods of `stereo_match`. Importing one loads Numba."""
