"""The result of a packet transform."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.wavelets.banks.filter_bank import restored_wavelet
from splinewave.wavelets.packets._basis import Basis, basis_of
from splinewave.wavelets.packets._tree import Key, Tree
from splinewave.wavelets.pyramid import unpacked_vector
from splinewave.wavelets.transform import Settings, Transform, frequency_sign

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Stored packets name `_unpickle` and this number, so neither may change its meaning.
_PICKLE_FORMAT = 1


@dataclasses.dataclass(eq=False)
class PacketNode:
    """One leaf of `Packets`. Tuples have an entry for each transformed axis.

    Attributes
    ----------
    key : tuple
        ``(level, subband, paths)``: the `Pyramid` subband that it came from, or -1 for the lowpass,
        and for each axis a string with "l" or "h" for each split since. `basis` takes these.
    values : array
        With the input's axes, the transformed ones shortened. Change or replace it, then call
        `Packets.inverse`. It is complex, but for the lowpass, which is that of a `Pyramid`.
    frequency, bandwidth : tuple of float
        The mean and the standard deviation of the frequency, in radians per input sample. Along an
        axis where a Gabor-like subband is a real lowpass, its packets respond to both signs.
    edges : tuple of pairs
        The magnitudes of the frequencies that an ideal filter bank would give it.
    orientation : float or None
        In 2-D, as `Subband.orientation`.
    noise_gain : float
        The rms modulus of a value away from the borders, for white noise of variance 1.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> node = sw.packet_transform(np.zeros(64), 3).nodes[4]
    >>> node.key, node.values.shape, round(node.edges[0][0] / np.pi, 3)
    ((1, 0, ('hl',)), (8,), 0.5)
    """

    key: Key
    values: Array = dataclasses.field(repr=False)
    frequency: tuple[float, ...]
    bandwidth: tuple[float, ...]
    edges: tuple[tuple[float, float], ...] = dataclasses.field(repr=False)
    orientation: float | None
    noise_gain: float


class Packets:
    """Complex wavelet packets. `packet_transform` returns these; the constructor is not public.

    Attributes
    ----------
    nodes : list of PacketNode
        The leaves: the lowpass, and then the others by rising frequency.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> x = np.random.default_rng(0).random(64)
    >>> packets = sw.packet_transform(x, 3)
    >>> packets
    Packets of float64 (64,) along axes (0,): 8 nodes, 3 levels
      Gabor-like: bspline of degree 3, mode 'reflect'
    >>> np.allclose(packets.with_vector(2 * packets.to_vector()).inverse(), 2 * x)
    True
    """

    def __init__(self, basis: Basis, values: Iterable[Array]) -> None:
        self._basis = basis
        self._tree = basis.tree
        self.nodes = [
            PacketNode(key, each, *fields)
            for (key, fields), each in zip(basis.nodes, values, strict=True)
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the input."""
        return self._tree.transform.shape

    @property
    def axes(self) -> tuple[int, ...]:
        """The transformed axes."""
        return self._tree.transform.axes

    @property
    def levels(self) -> int:
        """How often the finest packets are halved."""
        return self._tree.transform.levels

    def inverse(self) -> Array:
        """Reconstruct an array of the input's shape from the nodes' values as they are now."""
        return self._tree.transform.inverse(*self._joined(adjoint=False))

    def adjoint(self) -> Array:
        """Apply the adjoint of the transform, for the inner product of `to_vector`."""
        return self._tree.transform.adjoint(*self._joined(adjoint=True))

    def copy(self) -> "Packets":
        """Packets with their own copy of the values."""
        return Packets(self._basis, map(np.copy, self._checked().values()))

    def to_vector(self) -> Array:
        """All nodes' values in one new vector, which for real input is real, as a `Pyramid`'s."""
        dtype = self._tree.transform.dtype
        return np.concatenate([values.ravel().view(dtype) for values in self._checked().values()])

    def with_vector(self, vector: ArrayLike) -> "Packets":
        """Packets like these, holding a copy of other values.

        Parameters
        ----------
        vector : 1-D array
            Laid out as by `to_vector`.

        Returns
        -------
        Packets
        """
        values = unpacked_vector(vector, self._basis.forms.values(), self._tree.transform.dtype)
        return Packets(self._basis, values)

    def as_operator(self) -> "LinearOperator":
        """The transform with this basis, as SciPy's ``LinearOperator`` from the flattened input."""
        from scipy.sparse.linalg import LinearOperator

        tree = self._tree
        size = len(self.to_vector())

        def forward(flat: Array) -> Array:
            highpasses, lowpass = tree.transform.forward(np.reshape(flat, self.shape))
            return Packets(self._basis, self._basis.split(highpasses, lowpass)).to_vector()

        def adjoint(vector: Array) -> Array:
            return self.with_vector(np.ravel(vector)).adjoint().ravel()

        return LinearOperator(
            (size, math.prod(self.shape)), forward, adjoint, dtype=tree.transform.dtype
        )

    def __repr__(self) -> str:
        transform = self._tree.transform
        title = f"Packets of {transform.dtype} {self.shape} along axes {self.axes}"
        return f"{title}: {len(self.nodes)} nodes, {self.levels} levels\n  {transform.summary()}"

    def __reduce__(self) -> tuple[object, ...]:
        transform = self._tree.transform
        bank = dataclasses.asdict(self._tree.bank)
        return _unpickle, (
            _PICKLE_FORMAT,
            transform.kind,
            transform.settings(),
            bank,
            self._checked(),
        )

    def _checked(self) -> dict[Key, Array]:
        """The values, which the caller may have replaced, in the order of the vector."""
        forms = self._basis.forms
        given = {node.key: node.values for node in self.nodes}
        if given.keys() != forms.keys() or len(given) != len(self.nodes):
            raise ValueError(
                f"nodes must keep its {len(forms)} entries; to leave one out, set its values to "
                "zero"
            )
        for key, (shape, dtype) in forms.items():
            values = given.pop(key)
            if type(values) is not np.ndarray or (values.shape, values.dtype) != (shape, dtype):
                values = checks.like(f"the values of node {key}", values, shape, dtype)
            given[key] = values
        return given

    def _joined(self, *, adjoint: bool) -> tuple[list[Array], Array]:
        values = self._checked()
        with np.errstate(all="ignore"):  # the transform refuses what is not finite
            return self._basis.joined(values, adjoint=adjoint), values[self._tree.lowpass]


def is_real_along_an_axis(packets: Packets, node: PacketNode) -> bool:
    """Whether a node responds to both signs of the frequency along one of its axes."""
    return not all(map(frequency_sign, packets._tree.transform.band_kinds[node.key[1]]))


def _unpickle(
    version: int,
    kind: str,
    settings: Settings,
    bank: Settings,
    values: dict[Key, Array],
) -> Packets:
    if version > _PICKLE_FORMAT or kind not in Transform.kinds:
        raise ValueError(
            f"these {kind!r} packets, in format {version}, were stored by a newer splinewave; "
            "upgrade to load them"
        )
    splitting = restored_wavelet(bank)
    tree = Tree(
        Transform.kinds[kind].from_settings(settings), splitting, settings["mode"] == "wrap"
    )
    basis = basis_of(tree, frozenset(values))
    return Packets(basis, (values[key] for key, _ in basis.nodes))
