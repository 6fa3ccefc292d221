"""Plan and launch the bilateral kernels."""
