"""The orientation, offset and contrast of edges, from one level of the dual tree.

A cell has 16 numbers: six complex subbands, and four lowpass values less their mean. The lowpass
tells a rising edge from a falling one half a wavelength away, which the subbands' phase cannot. A
table holds those numbers for ideal edges, steps under a Gaussian of width `blur_sigma`. The best of
156 candidates is refined by Gauss-Newton steps through the table, to the least-squares fit.
"""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.edges import ANGLES, FLAT_SHARE, OFFSETS
from splinewave._core.matching import matched
from splinewave._core.scaling import normalise
from splinewave._core.stack import take
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import runs
from splinewave.wavelets.dual_tree import dual_tree_transform

if TYPE_CHECKING:
    from splinewave.jit.edges import Table

# From this level on the wavelets keep their shape, so its table serves the coarser ones.
_CONVERGED_LEVEL = 4
# The filters lie within this many cells; an odd number has one in the middle.
_SPAN = 15
# The search starts from the nodes at these intervals of angle and of offset.
_EVERY_ANGLE = 5
_EVERY_OFFSET = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Edges:
    """The straight edge that fits best in each cell of an image. `estimate_edges` returns these.

    The arrays have the image's axes, with a sample for each cell. All are 0 in a flat cell.

    Attributes
    ----------
    orientation : array
        The direction across the edge towards its brighter side, in radians from -pi to pi, measured
        from the +column axis towards the +row axis. Modulo pi it is as `Subband.orientation`.
    offset : array
        How far the edge is from the cell's centre in that direction, in pixels: at most one cell.
    contrast : array
        The height of the step, in the image's units. It is never negative.
    fit : array
        The share of the cell's wavelet energy that the edge explains, from 0 to 1.
    positions : tuple of two arrays
        The rows and the columns of the cells' centres, as indices of the image. The last may lie
        beyond it.
    image_shape : tuple of two ints
        The image's rows and columns.
    level : int
        Cells are ``2**level`` pixels wide.
    channel_axis : int or None
        The axis of colours, counted from the front.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> edges = sw.estimate_edges(np.tile(np.arange(40) > 18, (8, 1)))
    >>> print(f"{edges.positions[1][2] + edges.offset[0, 2]:.1f}")  # the column of the step
    18.5
    """

    orientation: Array
    offset: Array
    contrast: Array
    fit: Array
    positions: tuple[Array, Array]
    image_shape: tuple[int, int]
    level: int
    channel_axis: int | None

    def select(self, min_contrast: float = 0.0, min_fit: float = 0.8) -> Array:
        """A mask of the cells with an edge in the image of at least this contrast and fit.

        Wavelets ring, so cells near an edge see a weak echo of it, which can fit well. A cell with
        less than half the contrast of one of its eight neighbours is therefore left out.

        Parameters
        ----------
        min_contrast : float
            In the image's units.
        min_fit : float
            From 0 to 1.

        Returns
        -------
        selected : bool array shaped like `contrast`

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> sw.estimate_edges(np.tile(np.arange(40) > 18, (8, 1))).select()
        array([[False, False,  True, False, False]])
        """
        min_contrast = checks.number("min_contrast", min_contrast, low=0, high=math.inf)
        min_fit = checks.number("min_fit", min_fit, low=0, high=1)
        strongest = self.contrast
        inside = np.ones(self.contrast.shape, bool)
        axes = [n for n in range(strongest.ndim) if n != self.channel_axis][-2:]
        for n, (axis, part) in enumerate(zip(axes, (np.sin, np.cos), strict=True)):
            # A cell that overhangs the frame also sees the mirror images of edges.
            centres = self.positions[n].reshape(-1, *[1] * (strongest.ndim - 1 - axis))
            inside &= centres + self.offset * part(self.orientation) < self.image_shape[n] - 0.5
            index = np.arange(strongest.shape[axis])
            before, after = (strongest.take(index + step, axis, mode="clip") for step in (-1, 1))
            strongest = np.maximum(strongest, np.maximum(before, after))
        # The margin keeps an edge that lies on the boundary between two cells.
        corner = (abs(np.sin(self.orientation)) + abs(np.cos(self.orientation))) * 2**self.level / 2
        crossed = abs(self.offset) <= 1.05 * corner
        strong = (self.contrast >= np.float64(min_contrast)) & (self.contrast > strongest / 2)
        return np.asarray(inside & crossed & strong & (self.fit >= min_fit))


@matched("image")
def estimate_edges(
    image: ArrayLike, level: int = 3, *, blur_sigma: float = 0.5, channel_axis: int | None = None
) -> Edges:
    """Fit a straight edge in each square cell of an image, to a fraction of a degree and a pixel.

    Parameters
    ----------
    image : array
        Real, of any size, without missing samples. Leading axes are a stack.
    level : int
        Cells are ``2**level`` pixels wide, and an edge should be straight and alone for about two
        cells around. From 1 to 3, or up to ``ceil(log2(n))`` for a shorter side of n.
    blur_sigma : float
        The standard deviation, in pixels, of the Gaussian that has blurred the edges: from 0.25 to
        half a cell. The default suits a sharp photograph or an anti-aliased drawing.
    channel_axis : int, optional
        The axis of colours. Each channel has its own edges.

    Returns
    -------
    edges : Edges
        `orientation`, `offset`, `contrast` and `fit` for each cell, and the cells' `positions`.
        Every cell that is not flat has an edge, so keep those in `Edges.select`.

    Notes
    -----
    A cell's six complex subbands and the differences between its four lowpass values are matched,
    by least squares, to those of an ideal edge. The cost is that of `dual_tree_transform` and a
    fixed amount for each cell. The first call with a level and a blur builds a table.

    - An edge wider than `blur_sigma`: Contrast and fit fall. At level 3, a width of 2 pixels reads
      as about 0.7 of its contrast, within about 2° and 0.9 pixels in the cells that it crosses.
      Giving `blur_sigma=2` restores full accuracy.
    - Level 1: Exact only if `blur_sigma` matches the edge's profile. An anti-aliased drawing is off
      by up to 6°.
    - An edge without anti-aliasing: Its staircase turns it by up to about 5° at level 3.
    - A flat cell: All four fields are 0.
    - White noise: `fit` is about 0.45, and rarely above 0.8.
    - Lines, corners, ramps, two edges in a cell: The best single step, with a lower `fit`: up to
      0.9 for a thin line.
    - Borders: They are mirrors, so an oblique edge looks like a corner within about two cells of
      one.
    - Missing samples: Refused.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.5.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64)) - 27.5
    >>> across = rows * np.sin(np.pi / 6) + columns * np.cos(np.pi / 6)
    >>> edges = sw.estimate_edges(100 * np.clip(across - 1.5 + 0.5, 0, 1), blur_sigma=0.3)
    >>> print(edges.positions[0][3], edges.positions[1][3])
    27.5 27.5
    >>> print(f"{np.degrees(edges.orientation[3, 3]):.0f} {edges.offset[3, 3]:.1f}")
    30 1.5
    >>> print(f"{edges.contrast[3, 3]:.0f} {edges.fit[3, 3]:.2f}")
    100 1.00
    """
    images = take("image", image, channel_axis=channel_axis, complete=True)
    values = images.planes
    *stack, rows, columns = values.shape
    deepest = max((min(rows, columns) - 1).bit_length(), 3)
    why = f" for images of {rows} by {columns} pixels"
    level = checks.integer("level", level, low=1, high=deepest, why=why)
    cell = 1 << level
    blur_sigma = checks.number("blur_sigma", blur_sigma, low=0.25, high=cell / 2)

    # The transform would mirror an axis out to a whole cell, but refuses one under half a cell.
    if min(rows, columns) < cell:
        extra = [(0, max(cell - length, 0)) for length in (rows, columns)]
        values = np.pad(values, [(0, 0)] * len(stack) + extra, "symmetric")
    scaled = np.empty(values.shape, images.dtype)
    unit = normalise(values, scaled, (-2, -1))
    orientation, offset, contrast, fit = _fitted(scaled, level, blur_sigma)
    offset *= cell
    with np.errstate(over="ignore", under="ignore"):
        contrast *= unit
    down, across = ((cell - 1) / 2 + cell * np.arange(count) for count in fit.shape[-2:])
    in_given_order = images.layout.in_given_order
    return Edges(
        orientation=in_given_order(orientation),
        offset=in_given_order(offset),
        contrast=in_given_order(contrast),
        fit=in_given_order(fit),
        positions=(down, across),
        image_shape=(rows, columns),
        level=level,
        channel_axis=images.layout.channel,
    )


def _fitted(images: Array, level: int, blur_sigma: float) -> Array:
    """The four fields (field, ..., row, column) of normalised images, with offsets in cells."""
    from splinewave.jit.edges import fit_edges

    # Beyond the table's level, an edge looks that much sharper and its coefficients grow as much.
    zoom = 1 << max(level - _CONVERGED_LEVEL, 0)
    table = _edge_table(min(level, _CONVERGED_LEVEL), blur_sigma / zoom, images.dtype)
    pyramid = dual_tree_transform(images, level, axes=(-2, -1))
    bands = np.ascontiguousarray(np.moveaxis(pyramid.highpasses[-1], -1, 0))
    result = np.empty((4, *bands.shape[1:]), images.dtype)
    parts = bands.reshape(-1).view(images.dtype)
    flat_energy = (FLAT_SHARE * 2**level) ** 2
    rows = result.reshape(4, -1, result.shape[-1])
    job = runs(rows.shape[1], 4, 30 * result.size)
    fit_edges(job, parts, np.ravel(pyramid.lowpass), table, flat_energy, rows)
    result[2] /= zoom
    return result


@functools.lru_cache(maxsize=16)
def _edge_table(level: int, blur: float, dtype: DType) -> "Table":
    """The table for steps of height 1 under a Gaussian of `blur` pixels."""
    from splinewave.jit.edges import Table

    values, slopes = _features(level, blur, dtype)
    # Half a turn on, an edge is the negative of the one at the opposite offset.
    around = np.concatenate([-values[-1:, ::-1], values, -values[:1, ::-1]])
    basis = np.stack([values, (around[2:] - around[:-2]) / 2, slopes], 2)
    basis = basis.reshape(ANGLES * OFFSETS, 3, -1)
    grams = basis @ basis.swapaxes(1, 2)
    solvers = aligned_empty(basis.shape, dtype)
    solvers[...] = np.linalg.solve(grams, basis)
    starts = np.arange(len(basis)).reshape(ANGLES, -1)[::_EVERY_ANGLE, ::_EVERY_OFFSET].ravel()
    candidates = basis[starts, 0] / np.sqrt(grams[starts, 0, :1])
    return Table(candidates.astype(dtype), starts.astype(dtype), solvers, grams.astype(dtype))


def _features(level: int, blur: float, dtype: DType) -> tuple[Array, Array]:
    """The features (angle, offset, feature), and their derivatives by the offset's index.

    An edge's spectrum lies on the line along its normal, so a coefficient is one integral over that
    line. Following it past pi includes what sampling aliases.
    """
    cell = 1 << level
    step = 2 * math.pi / (2 * _SPAN * cell + 12 * blur)
    radii = np.arange(step / 2, min(5 / blur, 24 * math.pi / cell), step)
    radii = np.concatenate([-radii[::-1], radii])
    angles = np.arange(ANGLES) * (math.pi / ANGLES)
    down, across = _filters(level, dtype)
    spectra = _response(down, np.sin(angles), radii) * _response(across, np.cos(angles), radii)
    spectra[..., 6:] -= spectra[..., 6:].mean(-1, keepdims=True)
    offsets = np.linspace(-cell, cell, OFFSETS)[:, None]
    line = np.exp(-1j * radii * offsets - (blur * radii) ** 2 / 2) * (step / (2 * math.pi))
    found = (line / (1j * radii)) @ spectra, (line * (-2 * cell / (OFFSETS - 1))) @ spectra
    values, slopes = (
        np.concatenate([each[..., :6].copy().view(float), each[..., 6:].real], -1) for each in found
    )
    return values, slopes


def _response(filters: Array, cosines: Array, radii: Array) -> Array:
    """(angle, radius, filter): the responses of centred (tap, filter) at each cosine * radius."""
    omega = cosines[:, None] * radii
    turn = np.exp(1j * omega)
    total = np.zeros((*omega.shape, filters.shape[1]), complex)
    used = np.flatnonzero(filters.any(1))
    for index, (phase, each) in enumerate(zip(omega, turn, strict=True)):
        first = np.exp(1j * phase * (used[0] - (len(filters) - 1) / 2))
        powers = np.vander(each, used[-1] + 1 - used[0], increasing=True)
        total[index] = first[:, None] * (powers @ filters[used[0] : used[-1] + 1])
    return total


def _filters(level: int, dtype: DType) -> tuple[Array, Array]:
    """The factors (tap, filter), down and across, of the six subbands and four lowpass values.

    An impulse gives one tap in each cell, so a cell's worth of impulses gives them all.
    """
    cell = 1 << level
    middle = _SPAN // 2
    moves = middle * cell + np.arange(cell)
    centre = middle * cell + cell // 2
    impulses = np.zeros((2, cell, _SPAN * cell, _SPAN * cell), dtype)
    impulses[0, np.arange(cell), moves, centre] = impulses[1, np.arange(cell), centre, moves] = 1
    pyramid = dual_tree_transform(impulses, level, axes=(2, 3))
    low = pyramid.lowpass.reshape(2, cell, _SPAN, 2, _SPAN, 2).swapaxes(3, 4)
    both = np.concatenate([pyramid.highpasses[-1], low.reshape(*low.shape[:4], 4)], -1)
    down, across = (
        taps[:, ::-1].swapaxes(0, 1).reshape(_SPAN * cell, -1).astype(complex)
        for taps in (both[0, :, :, middle], both[1, :, middle])
    )
    return down, across / across[centre]
