"""The packet transform's arguments, and the costs that choose a best basis."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import checked_mode
from splinewave._core.constants.wavelets import LOG_ENERGY_FLOOR, PACKET_LEVELS
from splinewave._core.matching import matched
from splinewave._typing import Array, DType
from splinewave.wavelets.banks.filter_bank import FilterBank, as_wavelet
from splinewave.wavelets.banks.trees import as_filters
from splinewave.wavelets.calls import prepared
from splinewave.wavelets.dual_tree.transform import dual_tree_transform, plan_dual_tree
from splinewave.wavelets.gabor.transform import gabor_transform, plan_gabor
from splinewave.wavelets.packets._basis import Basis, basis_of
from splinewave.wavelets.packets._splitting import Bank
from splinewave.wavelets.packets._tree import LOWPASS, Key, Tree, children
from splinewave.wavelets.packets.result import PacketNode, Packets
from splinewave.wavelets.transform import Transform, checked_levels


class _Base(NamedTuple):
    """A transform whose subbands are split."""

    function: Callable[..., object]  # the public one, which has the defaults
    plan: Callable[..., Transform]
    options: tuple[str, ...]
    filters: str  # the Q-shift filters whose first tree splits the subbands


_TRANSFORMS = {
    "gabor": _Base(
        gabor_transform, plan_gabor, ("degree", "shift", "family", "wavelet", "project"), "qshift_d"
    ),
    "dual_tree": _Base(dual_tree_transform, plan_dual_tree, ("filters", "first_stage"), "qshift_b"),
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
    own = _TRANSFORMS[checks.choice("transform", transform, list(_TRANSFORMS))].options
    if options and (unknown := sorted(options.keys() - own)):
        raise TypeError(f"transform={transform!r} takes the options {own}, not {unknown[0]!r}")
    keys = None if isinstance(basis, str) else _given_keys(basis)
    is_best = keys is None and checks.choice("basis", basis, ("full", "best")) == "best"
    if not callable(cost):
        checks.choice("cost", cost, list(_COSTS))
    if levels is None and keys:
        levels = max(key[0] for key in keys)
    arguments = levels, transform, splitting, axes, mode, *options.items()
    (full, limit), values, peak = prepared(_plan, x, *arguments)
    tree = full.tree
    if peak > limit:
        raise ValueError(
            f"x has values up to {peak:g}, which could overflow {tree.transform.dtype}; scale "
            f"them to at most {limit:.2g}"
        )
    highpasses, lowpass = tree.transform.forward_checked(values, peak)
    if not is_best:
        chosen = full if keys is None else _checked_basis(tree, keys)
        return Packets(chosen, chosen.split(highpasses, lowpass))
    if callable(cost):
        measure: Callable[[Array], float] = functools.partial(_own_cost, cost, tree)
    else:
        measure = _named_cost(cost, highpasses)
    nodes = full.all_nodes(highpasses)
    best = basis_of(tree, frozenset(tree.best(nodes, measure)))
    leaves = (tree.transform.to_public(nodes[key].copy()) for key, _ in best.nodes[1:])
    return Packets(best, [lowpass, *leaves])


def _plan(
    shape: tuple[int, ...],
    dtype: DType,
    levels: int | None,
    transform: str,
    splitting: object,
    axes: int | Sequence[int] | None,
    mode: str,
    *options: tuple[str, object],
) -> tuple[Basis, float]:
    """The full basis, and the largest peak that it can take."""
    base = _TRANSFORMS[transform]
    wrap = checked_mode(mode, ("reflect", "wrap")) == "wrap"
    if axes is None and len(shape) > 2:
        raise ValueError(f"x has shape {shape}; name the one or two axes to transform with axes=")
    axes = checks.axes(range(len(shape)) if axes is None else axes, len(shape), (1, 2))
    bank = as_filters(base.filters).a if splitting is None else _checked_bank(splitting, wrap)
    if levels is None:
        deepest = checked_levels([shape[axis] for axis in axes], None, periodic=wrap)
        levels = min(deepest, PACKET_LEVELS[len(axes)])
    levels = checks.integer("levels", levels, low=1, high=_MOST_LEVELS[len(axes)])
    parameters = inspect.signature(base.function).parameters
    defaults = {name: parameters[name].default for name in base.options}
    found = base.plan(shape, dtype, levels, axes, mode, **defaults | dict(options))
    limit = found.peak_range[1] / 4 ** (levels * len(axes))
    return basis_of(Tree(found, bank, wrap)), limit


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


def _checked_basis(tree: Tree, keys: list[Key]) -> Basis:
    """The leaves must cover every subband exactly once. The lowpass may be left out."""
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
    return basis_of(tree, frozenset(leaves))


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
