"""Complex wavelet packets: a transform's subbands, split further by one real filter bank.

A real bank commutes with the Hilbert transform. With `mode="reflect"` its rows are mirrored at the
ends, and then moved to the nearest orthogonal set.
"""

from splinewave.wavelets.packets.result import PacketNode, Packets
from splinewave.wavelets.packets.transform import packet_transform

__all__ = ["PacketNode", "Packets", "packet_transform"]
