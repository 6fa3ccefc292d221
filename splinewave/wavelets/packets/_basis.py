"""A basis of packets: the splits that lead to its leaves, planned once, and their inverses."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array
from splinewave.wavelets.packets import _splitting
from splinewave.wavelets.packets._tree import Description, Key, Tree, children, ordered
from splinewave.wavelets.pyramid import Form


class Generation(NamedTuple):
    """The nodes that lie equally deep below one level's subbands. One array holds them all."""

    keys: list[Key]
    inner: list[int]  # which of them are split
    leaves: list[int]
    shape: tuple[int, ...]  # of those that are split, as one batch


class Basis:
    """The `leaves` must cover every subband. By default they are the deepest nodes."""

    def __init__(self, tree: Tree, leaves: frozenset[Key] = frozenset()) -> None:
        self.tree = tree
        self._levels = [
            list(_generations(tree, level, leaves)) for level in range(1, tree.transform.levels + 1)
        ]
        self._known_steps: dict[str, list[list[_splitting.Step]]] = {}

    @lazy_attribute
    def nodes(self) -> list[tuple[Key, Description]]:
        """The lowpass, and then the leaves by rising frequency."""
        return ordered(self.tree, tuple(self._leaves))

    @lazy_attribute
    def forms(self) -> dict[Key, Form]:
        """In the order of `nodes`."""
        tree = self.tree
        forms = {key: (tree.shape_of(key), tree.transform.complex_dtype) for key, _ in self.nodes}
        return forms | {tree.lowpass: (tree.shape_of(tree.lowpass), tree.transform.dtype)}

    def split(self, highpasses: Sequence[Array], lowpass: Array) -> list[Array]:
        """The values of `nodes`, with the input's axes."""
        found: list[Array] = []
        for generation, values in self._grown(highpasses):
            if generation.leaves:
                leaves = values[generation.leaves] if generation.inner else values
                found.extend(self.tree.transform.stack_to_public(leaves))
        return [lowpass, *map(found.__getitem__, self._order)]

    def all_nodes(self, highpasses: Sequence[Array]) -> dict[Key, Array]:
        """The leaves and all above them, as (batch, *sizes)."""
        found: dict[Key, Array] = {}
        for generation, values in self._grown(highpasses):
            found.update(zip(generation.keys, values, strict=True))
        return found

    def joined(self, leaves: dict[Key, Array], *, adjoint: bool) -> list[Array]:
        """The highpasses, from leaves with the input's axes."""
        transform = self.tree.transform

        def stacked(generation: Generation) -> Array:
            chosen = [leaves[generation.keys[index]] for index in generation.leaves]
            return transform.stack_to_internal(np.array(chosen))

        highpasses = []
        all_steps = self._steps("adjoint" if adjoint else "inverse")
        for generations, steps in zip(self._levels, all_steps, strict=True):
            values = stacked(generations[-1])
            for generation, step in zip(generations[-2::-1], steps[::-1], strict=True):
                count, *sizes = generation.shape
                inner = step(values.reshape(-1, count, *values.shape[2:]))
                values = inner = inner.reshape(len(generation.inner), -1, *sizes)
                if generation.leaves:
                    values = np.empty((len(generation.keys), *inner.shape[1:]), inner.dtype)
                    values[generation.inner] = inner
                    values[generation.leaves] = stacked(generation)
            highpasses.append(transform.bands_to_public(values))
        return highpasses

    @lazy_attribute
    def _leaves(self) -> list[Key]:
        """In the order in which they are made."""
        generations = itertools.chain(*self._levels)
        return [each.keys[index] for each in generations for index in each.leaves]

    @lazy_attribute
    def _order(self) -> list[int]:
        places = {key: place for place, key in enumerate(self._leaves)}
        return [places[key] for key, _ in self.nodes[1:]]

    def _grown(self, highpasses: Sequence[Array]) -> Iterable[tuple[Generation, Array]]:
        """Each generation, with its values as (node, batch, *sizes)."""
        levels = zip(self._levels, self._steps("forward"), highpasses, strict=True)
        for generations, steps, highpass in levels:
            values = self.tree.transform.bands_to_internal(highpass)
            for generation, step in zip(generations, steps, strict=False):
                yield generation, values
                inner = values[generation.inner] if generation.leaves else values
                values = step(inner.reshape(generation.shape))
                values = values.reshape(-1, inner.shape[1], *values.shape[2:])
            yield generations[-1], values

    def _steps(self, direction: str) -> list[list[_splitting.Step]]:
        """For each level, one between each generation and the next."""
        if direction not in self._known_steps:
            tree = self.tree
            step = functools.partial(_splitting.step, tree.bank, tree.wrap, direction)
            self._known_steps[direction] = [
                [step(each.shape, tree.transform.complex_dtype) for each in generations[:-1]]
                for generations in self._levels
            ]
        return self._known_steps[direction]


def basis_of(tree: Tree, leaves: frozenset[Key] = frozenset()) -> Basis:
    """A `Basis` that like calls share."""
    return _shared(tree, leaves, tree.transform.summary(), repr(tree.bank))


@functools.lru_cache(maxsize=32)
def _shared(tree: Tree, leaves: frozenset[Key], *names: str) -> Basis:
    """Filters are equal whatever their `names` are, but a result shows those."""
    return Basis(tree, leaves)


def _generations(tree: Tree, level: int, leaves: frozenset[Key]) -> Iterable[Generation]:
    transform = tree.transform
    keys = tree.roots(level)
    while keys:
        is_split = [tree.depth_left(key) > 0 and key not in leaves for key in keys]
        inner = [index for index, split in enumerate(is_split) if split]
        kept = [index for index, split in enumerate(is_split) if not split]
        sizes = (length >> level for length in transform.padded)
        yield Generation(keys, inner, kept, (len(inner) * transform.batch, *sizes))
        # In the order of `_splitting`: every first child, then every second, and so on.
        families = (children(keys[index]) for index in inner)
        keys = list(itertools.chain(*zip(*families, strict=True)))
        level += 1
