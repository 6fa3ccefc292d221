"""The dual-tree wavelet transforms: two FIR wavelet bases that are nearly Hilbert partners.

The trees are interleaved along each axis. A task walks down a tile, filters each row once into a
ring that stays in the cache, filters across the ring, and mixes the trees into complex subbands as
it stores them. A volume is first filtered along its first axis. One table-driven vector loop does
all the filtering, for any filter length and in both directions.
"""

from splinewave.wavelets.dual_tree.transform import dual_tree_transform, real_dual_tree_transform

__all__ = ["dual_tree_transform", "real_dual_tree_transform"]
