"""The packet transform's arguments, and the costs that choose a best basis."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import checked_mode
from splinewave._core.constants.wavelets import LOG_ENERGY_FLOOR, PACKET_LEVELS
from splinewave._core.matching import matched
from splinewave._typing import Array
from splinewave.wavelets.banks.filter_bank import FilterBank, as_wavelet
from splinewave.wavelets.banks.trees import as_filters
from splinewave.wavelets.dual_tree.transform import dual_tree_transform
from splinewave.wavelets.gabor.transform import gabor_transform
from splinewave.wavelets.packets._splitting import Bank
from splinewave.wavelets.packets._tree import LOWPASS, Key, Tree, children
from splinewave.wavelets.packets.result import PacketNode, Packets, assembled
from splinewave.wavelets.pyramid import Pyramid, transform_of
from splinewave.wavelets.transform import checked_levels

# Each transform, its own options, and the Q-shift filters whose first tree splits its subbands.
_TRANSFORMS: dict[str, tuple[Callable[..., Pyramid], tuple[str, ...], str]] = {
    "gabor": (gabor_transform, ("degree", "shift", "family", "wavelet", "project"), "qshift_d"),
    "dual_tree": (dual_tree_transform, ("filters", "first_stage"), "qshift_b"),
}
# By the number of axes: the most levels, which give about 8000 nodes.
_MOST_LEVELS = {1: 13, 2: 6}
# Each takes the squared moduli, as shares of their sum over all subbands.
_COSTS: dict[str, Callable[[Array], float]] = {
    "entropy": lambda shares: -(shares * np.log(np.where(shares > 0, shares, 1))).sum(),
    "l1": lambda shares: np.sqrt(shares).sum(),
    "log_energy": lambda shares: np.log(shares + LOG_ENERGY_FLOOR).sum(),
}


@matched("x")
def packet_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    transform: str = "gabor",
    basis: str | Sequence[PacketNode | Key] = "full",
    cost: str | Callable[[Array], float] = "entropy",
    splitting: object = None,
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
    **options: object,
) -> Packets:
    """Decompose a signal or image into complex packets, whose moduli hardly change with a shift.

    Each complex subband of a wavelet transform is split again by one real filter bank, so its
    packets are as analytic as it is.

    Parameters
    ----------
    x : array
        Real or complex, of any size, without missing samples.
    levels : int, optional
        How often the finest packets are halved: up to 13 for signals and 6 for images. Default:
        that of a given `basis`, or else 5 and 3 if the data are large enough.
    transform : {"gabor", "dual_tree"}
        `gabor_transform` is exactly analytic. `dual_tree_transform` is faster, but its finest
        subbands, and so the upper half of the spectrum, are only roughly so.
    basis : {"full", "best"} or sequence
        "full" splits every subband down to `levels`. "best" keeps the splits that lower the `cost`,
        for the whole batch. Or give the leaves, as nodes or their keys, such as another result's.
    cost : {"entropy", "l1", "log_energy"} or callable
        For "best". A function gets a node's values, and returns a number that adds up over nodes.
    splitting : FilterBank, pywt.Wavelet or SplineWavelet, optional
        Default: an orthogonal Q-shift bank, of 18 taps, or 14 for the dual tree. Splines, as the
        thesis proposes, and biorthogonal banks need ``mode="wrap"``.
    axes : int or sequence of int, optional
        One or two axes to transform; the others are a batch. Default: all.
    mode : {"reflect", "wrap"}
        Symmetric or periodic borders, as in the transform.
    **options
        For the transform, such as ``degree`` or ``filters``.

    Returns
    -------
    packets : Packets
        With as many numbers as the transform's `Pyramid`, in its precision.

    Notes
    -----
    Beyond the transform, the cost is proportional to the number of coefficients times the levels.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 11.2. I. Bayram and I. W. Selesnick, "On the Dual-Tree Complex Wavelet Packet and M-Band
    Transforms", 2008. R. R. Coifman and M. V. Wickerhauser, "Entropy-Based Algorithms for Best
    Basis Selection", 1992.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> packets = sw.packet_transform(np.cos(1.15 * np.arange(1024)), 5)
    >>> strongest = max(packets.nodes, key=lambda node: abs(node.values).mean())
    >>> [round(edge, 2) for edge in strongest.edges[0]]
    [1.08, 1.18]
    """
    function, own, filters = _TRANSFORMS[checks.choice("transform", transform, list(_TRANSFORMS))]
    if unknown := sorted(options.keys() - own):
        raise TypeError(f"transform={transform!r} takes the options {own}, not {unknown[0]!r}")
    samples = checks.complete_samples("x", x, min_ndim=1)
    shape = samples.values.shape
    wrap = checked_mode(mode, ("reflect", "wrap")) == "wrap"
    if axes is None and len(shape) > 2:
        raise ValueError(f"x has shape {shape}; name the one or two axes to transform with axes=")
    axes = checks.axes(range(len(shape)) if axes is None else axes, len(shape), (1, 2))
    keys = None if isinstance(basis, str) else _given_keys(basis)
    is_best = keys is None and checks.choice("basis", basis, ("full", "best")) == "best"
    if not callable(cost):
        checks.choice("cost", cost, list(_COSTS))
    bank = as_filters(filters).a if splitting is None else _checked_bank(splitting, wrap)
    if levels is None:
        usual = min(
            checked_levels([shape[a] for a in axes], None, periodic=wrap),
            PACKET_LEVELS[len(axes)],
        )
        levels = max(key[0] for key in keys) if keys else usual
    levels = checks.integer("levels", levels, low=1, high=_MOST_LEVELS[len(axes)])
    pyramid = function(samples.values, levels, axes=axes, mode=mode, **options)
    tree = Tree(transform_of(pyramid), bank, wrap)
    limit = (
        float(np.finfo(samples.dtype).max)
        / tree.transform.largest_gain()
        / 4 ** (levels * len(axes))
    )
    if samples.peak > limit:
        raise ValueError(
            f"x has values up to {samples.peak:g}, which could overflow {samples.dtype}; scale "
            f"them to at most {limit:.2g}"
        )
    leaves = set() if keys is None else _checked_leaves(tree, keys)
    nodes = tree.grown(pyramid.highpasses, lambda key: key not in leaves, keep_all=is_best)
    if is_best:
        measure = (
            functools.partial(_own_cost, cost, tree)
            if callable(cost)
            else _named_cost(cost, pyramid.highpasses)
        )
        nodes = {key: nodes[key].copy() for key in tree.best(nodes, measure)}
    return assembled(tree, nodes, pyramid.lowpass)


def _checked_bank(splitting: object, wrap: bool) -> Bank:
    bank = as_wavelet(splitting, "splitting")
    if isinstance(bank, FilterBank) and bank.shift:
        raise ValueError(
            f"splitting must not be a Hilbert partner, whose taps are not its filters; got {bank}"
        )
    responses = np.array(bank.frequency_responses(np.linspace(0, np.pi, 65)))
    if not wrap and not (
        isinstance(bank, FilterBank)
        and np.allclose(responses[:2], responses[2:], rtol=0, atol=1e-9)
    ):
        raise ValueError(f"splitting={bank} is no orthogonal filter bank, so it needs mode='wrap'")
    return bank


def _given_keys(basis: Sequence[PacketNode | Key]) -> list[Key]:
    try:
        entries = [each.key if isinstance(each, PacketNode) else each for each in basis]
        keys = [
            (int(level), int(band), (paths,) if isinstance(paths, str) else tuple(map(str, paths)))
            for level, band, paths in entries
        ]
    except (TypeError, ValueError):
        keys = []
    if not keys:
        raise ValueError(
            "basis must be 'full', 'best', or a list of nodes or of their keys (level, subband, "
            f"paths); got {basis!r:.80}"
        )
    return keys


def _checked_leaves(tree: Tree, keys: list[Key]) -> set[Key]:
    """They must cover every subband exactly once. The lowpass may be left out."""
    given = {key for key in keys if key[1] != LOWPASS}
    leaves = set()
    pending = [key for level in range(1, tree.transform.levels + 1) for key in tree.roots(level)]
    while pending:
        if (key := pending.pop()) in given:
            leaves.add(key)
        elif tree.depth_left(key):
            pending += children(key)
        else:
            raise ValueError(f"basis leaves out {key}; its nodes must cover every subband")
    if extra := given - leaves:
        raise ValueError(f"basis has {min(extra)}, which is no node or lies within another")
    return leaves


def _named_cost(name: str, highpasses: Sequence[Array]) -> Callable[[Array], float]:
    peak = max(float(np.abs(level).max()) for level in highpasses) or 1.0

    def powers(values: Array) -> Array:
        with np.errstate(under="ignore"):
            return np.square(np.abs(values).astype(float) / peak)

    total = sum(powers(level).sum() for level in highpasses) or 1.0
    return lambda values: float(_COSTS[name](powers(values) / total))


def _own_cost(cost: Callable[[Array], float], tree: Tree, values: Array) -> float:
    return checks.number(
        "what cost returns", cost(tree.transform.to_public(values)), low=-np.inf, high=np.inf
    )
