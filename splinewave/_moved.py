"""Module paths of released versions, which programs import and pickles name."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each path, and the module that took over its job. A package's entry also covers its modules.
MOVED = {
    "smoothing.scales": "smoothing.elliptical.scales",
    "vision.anisotropic": "vision.denoising.anisotropic",
    "vision.bilateral_denoising": "vision.denoising.bilateral",
    "vision.cells_labels": "vision.cells.labels",
    "vision.stereo_scoring": "vision.stereo.scoring",
    "vision.wavelet_denoising": "vision.denoising.wavelet",
    "wavelets._responses": "wavelets.splines.responses",
    "wavelets._transform": "wavelets.pyramid._transform",
    "wavelets.aliasing": "wavelets.dual_tree.aliasing",
    "wavelets.kingsbury": "wavelets.banks.kingsbury",
    "wavelets.local_hilbert": "wavelets.hilbert.local",
    "wavelets.quality": "wavelets.design.quality",
    "wavelets.trees": "wavelets.banks.trees",
    "reference.aliasing": "reference.dual_tree.aliasing",
    "reference.anisotropic": "reference.denoising.anisotropic",
    "reference.bilateral_denoising": "reference.denoising.bilateral",
    "reference.cell_detector": "reference.cells",
    "reference.cell_fits": "reference.cells.fits",
    "reference.kernels": "reference.elliptical.kernels",
    "reference.local_hilbert": "reference.hilbert.local",
    "reference.quality": "reference.design.quality",
    "reference.smoothing": "reference.elliptical",
    "reference.stereo_pyramid": "reference.stereo.pyramid",
    "reference.wavelet_denoising": "reference.denoising.wavelet",
    "jit.elementary": "jit.simd.elementary",
    "jit.fields": "jit.core.fields",
    "jit.memory": "jit.core.memory",
    "jit.registers": "jit.simd",
    "jit.runtime": "jit.core.threads",
    "jit.workers": "jit.core.launch",
    "jit.smoothing": "jit.elliptical",
    "jit.smoothing.mesh": "jit.elliptical.zp_evaluation",
    "jit.stereo.words": "jit.stereo.layout",
    "jit.stereo.scan_vectors": "jit.stereo.layout",
    "jit.stereo.scan_paths": "jit.stereo.dynamic_programming",
    "jit.vision": "jit.displacement",
    "jit.vision.edges": "jit.edges",
    "jit.vision.noise": "jit.noise.blocks",
    "jit.vision.shrink": "jit.denoising.shrink",
    "jit.vision.shrink_cosines": "jit.denoising.cosines",
    "jit.vision.tensor": "jit.structure",
    "jit.vision.tensor_steering": "jit.denoising.steering",
    "jit.vision.vectors": "jit.simd",
    "jit.wavelets": "jit.gabor",
    "jit.wavelets.warp": "jit.warp.resampling",
    "jit.wavelets.warp_field": "jit.warp.field",
    "jit.wavelets.warp_sheets": "jit.warp.sheets",
    "jit.wavelets.warp_tables": "jit.warp.tables",
}


class _Importer:
    """Gives a moved path a module that has the names of its successor."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        top, _dot, path = name.partition(".")
        parent, _dot, last = path.rpartition(".")
        if top != "splinewave" or not (path in MOVED or parent in MOVED):
            return None
        successor = f"splinewave.{MOVED.get(path) or f'{MOVED[parent]}.{last}'}"
        loader: Any = self
        is_package = any(other.startswith(f"{path}.") for other in MOVED)
        return ModuleSpec(name, loader, loader_state=successor, is_package=is_package)

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        names = vars(importlib.import_module(module.__spec__.loader_state))
        vars(module).update((name, names[name]) for name in names if not name.startswith("__"))


def attribute(package: str, name: str) -> ModuleType:
    """A package's `__getattr__`, for the moved modules that importing it used to load."""
    if f"{package}.{name}".removeprefix("splinewave.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


sys.meta_path.append(_Importer())
