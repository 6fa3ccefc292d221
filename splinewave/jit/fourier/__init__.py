"""Fourier and cosine transforms whose lanes hold different lines, and whose tiles threads share."""
