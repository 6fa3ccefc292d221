"""The Gabor-like transform in the frequency domain."""
