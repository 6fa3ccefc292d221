"""A description of real noise, which can be measured once and used again."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.vision.noise.survey import Known


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NoiseModel:
    """Noise whose variance at a true level x is ``gain * x + offset``. The denoisers take one.

    It holds bare numbers, which are read in the unit of the image that it is used with.

    Attributes
    ----------
    gain : float or array
        The image's units for each photon, and 0 for noise of one level. An array, here and below,
        has a number for each image and channel, as `estimate_noise` returns them.
    offset : float or array
        The variance at 0, in the image's units squared. A camera's baseline can make it negative.
    spectrum : array or None
        None for white noise. Otherwise its relative power: with n entries along one of the image's
        axes, entry k is at ``k / (2 n)`` cycles per sample. Any axes before those are the images,
        and the cosines (DCT-II) across the channels, of which the first is their sum.
    low, high : float or array
        Where the data are clipped, as at 0 and 255. NaN if the noise does not reach a limit.
    rician : bool or array
        The image is the magnitude of complex data, as in MRI. `offset` is then the variance of each
        part, and the denoisers remove the bias that the noise gives to dark areas.

    Examples
    --------
    >>> import splinewave as sw
    >>> camera = sw.NoiseModel.from_camera(0.5, read_noise=1.5, baseline=100)
    >>> camera
    NoiseModel(gain=2, offset=-191, white)
    >>> camera.sigma([100, 108])
    array([3., 5.])
    """

    gain: Any = 0.0
    offset: Any = 0.0
    spectrum: Any = None
    low: Any = math.nan
    high: Any = math.nan
    rician: Any = False

    def __post_init__(self) -> None:
        given = {
            name: _checked(name, getattr(self, name), nan=name != "gain")
            for name in ("gain", "offset", "low", "high")
        }
        gain, offset, low, high = checks.together(given)
        if np.any((gain == 0) & (offset < 0)):
            raise ValueError(
                f"offset is the variance where gain is 0, so it cannot be {np.nanmin(offset):g}"
            )
        if np.any(low >= high):
            raise ValueError(f"low must be below high, got {self.low} and {self.high}")
        rician = np.array(self.rician)
        if rician.dtype != bool:
            raise TypeError(
                f"rician must be True or False, or an array of them; got {self.rician!r}"
            )
        if np.any(np.logical_and(*checks.together({"rician": rician, "gain": gain}))):
            raise ValueError(f"rician noise has one level, so gain must be 0; got {self.gain}")
        rician.flags.writeable = False
        object.__setattr__(self, "rician", rician if rician.ndim else bool(rician))
        if self.spectrum is not None:
            given["spectrum"] = spectrum = _checked("spectrum", self.spectrum, low=0)
            if not (spectrum.ndim and spectrum.any()):
                raise ValueError(
                    f"spectrum needs the axes of an image and some power; got {self.spectrum!r}"
                )
        for name, values in given.items():
            object.__setattr__(self, name, values if values.ndim else float(values))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Models that were stored without `rician` describe other noise."""
        vars(self).update({"rician": False} | state)

    @classmethod
    def from_camera(
        cls,
        electrons_per_count: ArrayLike,
        *,
        read_noise: ArrayLike = 0.0,
        baseline: ArrayLike = 0.0,
        excess: ArrayLike = 1.0,
    ) -> "NoiseModel":
        """The model for the values on a camera's data sheet.

        Parameters
        ----------
        electrons_per_count : float or array
            The conversion factor, in electrons for each unit of the image (e-/ADU).
        read_noise : float or array
            In electrons, rms.
        baseline : float or array
            What the camera reads without light.
        excess : float or array
            The factor by which amplification widens the photon noise: 1.41 for an EMCCD.

        Returns
        -------
        model : NoiseModel
        """
        electrons = _checked("electrons_per_count", electrons_per_count, low=1e-100)
        gain = _checked("excess", excess, low=1) ** 2 / electrons
        read = _checked("read_noise", read_noise, low=0) / electrons
        return cls(gain, read**2 - gain * _checked("baseline", baseline))

    def sigma(self, level: ArrayLike) -> Any:
        """The noise's standard deviation.

        Parameters
        ----------
        level : float or array
            The true level, which broadcasts with `gain` and `offset`.

        Returns
        -------
        sigma : float or array
        """
        levels = _checked("level", level, nan=True)
        return np.sqrt(np.maximum(self.gain * levels + self.offset, 0))

    def __repr__(self) -> str:
        parts = [f"gain={_shown(self.gain)}", f"offset={_shown(self.offset)}"]
        parts.append(
            "white" if self.spectrum is None else f"spectrum of shape {self.spectrum.shape}"
        )
        limits = {"low": self.low, "high": self.high}
        parts += [
            f"{name}={_shown(limit)}" for name, limit in limits.items() if not np.isnan(limit).all()
        ]
        if np.any(self.rician):
            parts.append(f"rician={np.asarray(self.rician).tolist()}")
        return f"NoiseModel({', '.join(parts)})"


def as_model(found: Array, stack: Stack) -> NoiseModel:
    sigma, gain, dark, low, high, rician, spectrum = Known.unpacked(found, stack.lengths)
    with np.errstate(over="ignore", under="ignore"):
        offset = np.where(gain == 0, sigma**2, -gain * dark)
    if np.any(np.isinf(offset) | ((gain == 0) & (sigma > 0) & (offset < np.finfo(float).tiny))):
        raise ValueError(
            f"image has noise of {np.nanmax(sigma):.3g}, whose square is beyond float64; rescale it"
        )
    if spectrum is not None:
        spectrum = spectrum.reshape(stack.level_shape + spectrum.shape[gain.ndim :])
    gain, offset, low, high = (
        each.reshape(stack.level_shape) for each in (gain, offset, low, high)
    )
    is_rician = rician.reshape(stack.level_shape) != 0 if rician.any() else False
    return NoiseModel(gain, offset, spectrum, low, high, is_rician)


def as_known(model: NoiseModel, stack: Stack) -> Known:
    gain, offset, low, high, rician = (
        per_plane(f"noise.{name}", np.asarray(getattr(model, name)), stack)
        for name in ("gain", "offset", "low", "high", "rician")
    )
    with np.errstate(all="ignore"):
        dark = -offset / gain
        # So many photons are Gaussian, and their number could overflow.
        varies = (gain != 0) & (abs(dark / gain) < 1e24)
        known = Known(
            np.sqrt(np.maximum(offset, 0)),
            np.where(varies, gain, 0),
            np.where(varies, dark, 0),
            low,
            high,
            rician,
        )
    if (spectrum := model.spectrum) is None:
        return known
    ndim = len(stack.lengths)
    if spectrum.ndim < ndim:
        raise ValueError(
            f"noise.spectrum has shape {spectrum.shape}; it needs an axis for each of the "
            f"image's {ndim}"
        )
    spectrum = checks.broadcast(
        "noise.spectrum", spectrum, stack.level_shape + spectrum.shape[-ndim:], "the shape"
    )
    spectrum = spectrum.reshape(gain.shape + spectrum.shape[-ndim:])
    power = spectrum.mean(tuple(range(-ndim - 1, 0)), keepdims=True)
    return known._replace(
        spectrum=np.divide(spectrum, power, out=np.ones(spectrum.shape), where=power > 0)
    )


def per_plane(name: str, given: Array, stack: Stack, hint: str = "") -> Array:
    """Numbers for each image and channel, as (*stack, channel)."""
    shape = stack.level_shape
    sliced = len(stack.stack_shape) - 1
    if stack.stack_shape[-1:] == (1,) and given.shape == shape[:sliced] + shape[sliced + 1 :]:
        given = given.reshape(shape)  # a volume one slice thick has become a stack of one image
    hint = f"; give one number, or one for each channel or image as estimate_noise does{hint}"
    given = checks.broadcast(name, given, shape, "the shape", hint)
    return given.astype(np.float64).reshape(*stack.stack_shape, -1)


def _checked(name: str, value: Any, **bounds: Any) -> Array:
    values = np.array(checks.parameter(name, value, **bounds).values, np.float64)
    values.flags.writeable = False
    return values


def _shown(values: Any) -> str:
    return np.array2string(
        np.asarray(values),
        separator=", ",
        threshold=8,
        edgeitems=2,
        formatter={"all": "{:.4g}".format},
    ).replace("\n", "")
