"""Modules that are gone, but that stored pickles name. Each stands for the one with its classes."""

import sys

from splinewave import wavelets

_SUCCESSORS = {
    "wavelets._responses": wavelets,
    "wavelets._transform": wavelets,
    "wavelets.pyramid._transform": wavelets,
    "wavelets.splines.responses": wavelets,
    "wavelets.trees": wavelets,
}

sys.modules.update({f"splinewave.{path}": module for path, module in _SUCCESSORS.items()})
