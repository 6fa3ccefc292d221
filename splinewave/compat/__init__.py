"""The interfaces of other packages, on the kernels of this one."""
