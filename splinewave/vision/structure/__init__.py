"""The structure tensor: the local direction and strength of change in an image."""

from splinewave.vision.structure._entries import PAIRS, Tensor
from splinewave.vision.structure._results import StructureTensor, StructureTensor3D
from splinewave.vision.structure.tensor import structure_tensor

__all__ = ["PAIRS", "StructureTensor", "StructureTensor3D", "Tensor", "structure_tensor"]
