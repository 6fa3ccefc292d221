"""What the Gabor-like transform does between its FFTs."""
