"""Space-variant smoothing at constant cost. Importing this compiles nothing."""

from splinewave.jit import runtime as _runtime  # noqa: F401  (must see every fork from now on)

__version__ = "0.1.0"
