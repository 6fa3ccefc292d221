"""The bilateral filter: summed directly, or through a grid on which its kernel is separable."""
