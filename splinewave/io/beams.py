"""The beam of a radio image, which smoothing widens."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.io import _fits_header
from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io.units import length_in

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, Header

_FWHM = math.sqrt(8 * math.log(2))  # in standard deviations
_KEYS = "BMAJ", "BMIN", "BPA"
_AIPS = re.compile(r"BMAJ= *([\d.E+-]+) +BMIN= *([\d.E+-]+) +BPA= *([\d.E+-]+)")
_REMEDY = "convert the values to a unit without the beam, such as K or Jy/pixel"


def widen_beam(image: Image, covariance: ArrayLike | None) -> Image:
    """Account for smoothing in an image whose FITS header states a beam.

    The beam becomes its convolution with the kernel. Values per beam, such as Jy/beam, are
    multiplied by the ratio of the two areas, so that a point source keeps its peak. Call it
    once, before or after the filter. An image without a beam is returned as it is.

    Parameters
    ----------
    image : Image
        Its beam is in the cards BMAJ, BMIN and BPA, in AIPS' history, or in a BEAMS table.
    covariance : array of shape (2, 2) or (3, 3), or None
        Of the Gaussian kernel, in samples along (Y, X) or (Z, Y, X). None stands for any other
        filter: the beam is then removed from the header.

    Returns
    -------
    Image

    Raises
    ------
    ValueError
        If the values are per beam, and no one beam results.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.io import fits
    >>> from splinewave.io import Image, widen_beam
    >>> header = fits.Header({"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "BUNIT": "Jy/beam"})
    >>> header.update(CDELT1=-1e-3, CDELT2=1e-3, BMAJ=4.71e-3, BMIN=4.71e-3, BPA=0)
    >>> image = Image(np.ones((8, 8)), "YX", metadata={"fits_header": header.tostring()})
    >>> widen_beam(image, 2.0**2 * np.eye(2)).data[0, 0].round(2)
    np.float64(2.0)
    """
    text = image.metadata.get("fits_header", "")
    unit = image.metadata.get("value_unit") or ""
    if not (re.search("(?i)BMAJ|beam|/bm", text + unit) or "fits_tables" in image.metadata):
        return image
    kernel = None if covariance is None else _checked(covariance)
    with without_warnings():
        header = optional("astropy.io.fits").Header.fromstring(text)
        tables = _fits_header.unpacked(image.metadata.get("fits_tables"))
        table = next((each for each in tables if each.name == "BEAMS"), None)
        unit = unit or str(header.get("BUNIT", ""))
        is_per_beam = bool(re.search(r"(?i)beam|/bm\b", unit))
        beams = _in_header(header) if table is None else _in_table(table)
        try:
            widened = _widened(beams, kernel, _sky_matrix(header, image))
        except Refusal as cause:
            if is_per_beam:
                raise ValueError(f"the values are in {unit}, but {cause}; {_REMEDY}") from None
            tables = [each for each in tables if each is not table]
            for key in (*_KEYS, "CASAMBM"):
                header.remove(key, ignore_missing=True)
        else:
            if is_per_beam:
                image = _multiplied(image, widened[:2].prod(0) / beams[:2].prod(0), table)
            _store(widened, header, table)
        stored = {
            "fits_header": header.tostring(padding=False),
            "fits_tables": _fits_header.packed(tables),
        }
    metadata = {key: value for key, value in (image.metadata | stored).items() if value is not None}
    return replace(image, metadata=metadata)


def _checked(covariance: ArrayLike) -> NDArray[np.float64]:
    matrix = np.asarray(covariance, float)
    if matrix.shape not in ((2, 2), (3, 3)) or not np.isfinite(matrix).all():
        raise ValueError(f"covariance must be one finite 2 by 2 or 3 by 3 matrix, got {matrix}")
    return matrix


def _in_header(header: Header) -> NDArray[np.float64]:
    """Full widths at half maximum, and the angle from north through east, all in degrees."""
    if "BMAJ" in header:
        major = header["BMAJ"]
        return np.array([[major], [header.get("BMIN", major)], [header.get("BPA", 0)]], float)
    found = _AIPS.findall(" ".join(header.get("HISTORY", ())))
    return np.array(found[-1] if found else [np.nan] * 3, float)[:, None]


def _in_table(table: BinTableHDU) -> NDArray[np.float64]:
    """The same for each row."""
    return np.array([table.data[key].astype(float) * _degrees(table, key) for key in _KEYS])


def _degrees(table: BinTableHDU, key: str) -> float:
    """The size of a column's unit, which is CASA's unless it is stated."""
    return length_in(1, table.columns[key].unit, "deg") or (1 if key == "BPA" else 1 / 3600)


def _sky_matrix(header: Header, image: Image) -> Array | None:
    """From steps along X and Y to degrees east and north, at the image's pixel size."""
    plane = _fits_header.picture_matrix(header, _fits_header.axes(header, image.data.ndim))
    matrix, unit = plane or (np.diag([-1.0, 1.0]), None)
    sizes = image.metadata.get("pixel_size", (None, None))[::-1]
    steps = [length_in(size, image.metadata.get("unit"), "deg") for size in sizes]
    if all(steps):
        return matrix * steps / np.hypot(*matrix)
    return matrix * factor if (factor := length_in(1, unit, "deg")) else None


def _widened(
    beams: NDArray[np.float64], kernel: Array | None, sky: Array | None
) -> NDArray[np.float64]:
    """The beams after smoothing. Raises a `Refusal` that says why, if no one beam results."""
    if kernel is None:
        raise Refusal("only a Gaussian that is the same at every pixel leaves one beam")
    if not (beams[:2] > 0).all(0).any():
        raise Refusal("the header states no beam")
    if sky is None:
        raise Refusal("the header gives no size on the sky to the pixels")
    if len(kernel) == 3 and (kernel[0, 1:].any() or (kernel[0, 0] and np.ptp(beams, 1).any())):
        raise Refusal("smoothing across planes would mix different beams")
    along_x_and_y = np.flip(kernel[-2:, -2:])
    return _convolved(beams, sky @ _sampled(along_x_and_y) @ sky.T)


def _sampled(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sampling an upright Gaussian that is narrower than a pixel leaves it less variance."""
    if abs(covariance[0, 1]) > 1e-9 * np.trace(covariance):
        return covariance
    squares = np.arange(-8, 9) ** 2
    return np.diag(
        [
            np.average(squares, weights=np.exp(-squares / (2 * each))) if 0 < each < 1 else each
            for each in np.diag(covariance)
        ]
    )


def _convolved(beams: NDArray[np.float64], kernel: NDArray[np.float64]) -> NDArray[np.float64]:
    """Covariances add. A channel without a beam has none afterwards either."""
    major, minor = beams[:2] / _FWHM
    angle = np.radians(beams[2])
    east = (major * np.sin(angle)) ** 2 + (minor * np.cos(angle)) ** 2 + kernel[0, 0]
    north = (major * np.cos(angle)) ** 2 + (minor * np.sin(angle)) ** 2 + kernel[1, 1]
    cross = (major**2 - minor**2) * np.sin(angle) * np.cos(angle) + kernel[0, 1]
    mean = (north + east) / 2
    spread = np.hypot((north - east) / 2, cross)
    turn = np.degrees(np.arctan2(2 * cross, north - east) / 2)
    turn = np.where(spread > 1e-9 * mean, turn, beams[2])
    widened = np.array([_FWHM * np.sqrt(mean + spread), _FWHM * np.sqrt(mean - spread), turn])
    return np.where((beams[:2] > 0).all(0), widened, np.nan)


def _multiplied(image: Image, gain: NDArray[np.float64], table: BinTableHDU) -> Image:
    """By one gain, or by one for each row of a table of channels and polarisations."""
    shape = image.data.shape
    if len(gain) > 1:
        spectral = next((name for name in "ZQ" if name in image.axes), "Z")
        columns = {spectral: "CHAN", "C": "POL"}
        sizes = [n if name in columns else 1 for name, n in zip(image.axes, shape, strict=True)]
        if len(gain) != math.prod(sizes):
            raise ValueError(
                f"the BEAMS table has {len(gain)} rows, and the image {math.prod(sizes)} planes"
            )
        index = list(np.unravel_index(np.arange(len(gain)), sizes))
        for axis, name in enumerate(image.axes):
            if sizes[axis] > 1 and columns[name] in table.columns.names:
                index[axis] = np.unique(table.data[columns[name]], return_inverse=True)[1]
        gain = gain[np.argsort(np.ravel_multi_index(index, sizes))].reshape(sizes)
    dtype = checks.result_dtype(image.data.dtype)
    return replace(image, data=image.data.astype(dtype) * gain.astype(dtype))


def _store(beams: NDArray[np.float64], header: Header, table: BinTableHDU | None) -> None:
    for key, values in zip(_KEYS, beams, strict=True):
        if table is None:
            header[key] = float(values[0])
        else:
            table.data[key] = values / _degrees(table, key)
            header.remove(key, ignore_missing=True)
