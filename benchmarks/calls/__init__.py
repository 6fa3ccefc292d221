"""Every function that has a peer, on drawn calls."""
