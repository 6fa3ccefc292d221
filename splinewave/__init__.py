"""Space-variant smoothing and Gabor-like wavelets. Importing this compiles nothing."""

import importlib
from typing import TYPE_CHECKING, Any

from splinewave import _pickles, smoothing, vision, wavelets  # noqa: F401
from splinewave.jit.core import threads as _threads  # noqa: F401  (must see every fork from now on)
from splinewave.smoothing import *  # noqa: F403
from splinewave.vision import *  # noqa: F403
from splinewave.wavelets import *  # noqa: F403

if TYPE_CHECKING:
    from splinewave import io, plot  # noqa: F401
    from splinewave.smoothing.gaussian.operator import GaussianOperator

__version__ = "0.1.0"

__all__ = ["GaussianOperator"]
__all__ += smoothing.__all__
__all__ += vision.__all__
__all__ += wavelets.__all__


def __getattr__(name: str) -> Any:
    """These load on first use, because Matplotlib and `scipy.sparse` are slow to import."""
    if name == "GaussianOperator":
        return importlib.import_module(f"{__name__}.smoothing.gaussian.operator").GaussianOperator
    if name not in ("io", "plot"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "io", "plot"})
