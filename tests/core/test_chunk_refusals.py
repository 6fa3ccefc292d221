"""What cannot work by chunks says so, and loads nothing."""

import inspect

import dask.array as da
import numpy as np
import pytest

import splinewave as sw
from splinewave.compat import dtcwt

IMAGE = np.ones((32, 32))
CALLS = {
    "bad_pixel_percentage": lambda x: sw.bad_pixel_percentage(x, IMAGE),
    "its mask": lambda x: sw.bad_pixel_percentage(IMAGE, IMAGE, mask=x > 0),
    "cell_response": lambda x: sw.cell_response(x, 1, 1, 3),
    "dual_tree_transform": sw.dual_tree_transform,
    "a list of Dask arrays": lambda x: sw.dual_tree_transform([[IMAGE], [x]]),
    "a list of scales": lambda x: sw.box_spline_filter(IMAGE, [1, x[0, 0], 1, 1]),
    "estimate_displacement": lambda x: sw.estimate_displacement(IMAGE, x),
    "estimate_edges": sw.estimate_edges,
    "fractional_hilbert": lambda x: sw.fractional_hilbert(x, 0.5),
    "gabor_transform": sw.gabor_transform,
    "hilbert_transform": sw.hilbert_transform,
    "local_hilbert_transform": lambda x: sw.local_hilbert_transform(x, 0.5),
    "packet_transform": sw.packet_transform,
    "real_dual_tree_transform": sw.real_dual_tree_transform,
    "scalogram": sw.scalogram,
    "warp_image": lambda x: sw.warp_image(x, (1, 1)),
    "stereo_match": lambda x: sw.stereo_match(x, IMAGE, 4),
    "scale_vector": sw.scale_vector,
    "dtcwt 1-D": lambda x: dtcwt.Transform1d().forward(x),
    "dtcwt 2-D": lambda x: dtcwt.Transform2d().forward(x),
    "dtcwt 3-D": lambda x: dtcwt.Transform3d().forward(da.stack([x] * 8)),
}


@pytest.mark.parametrize("name", CALLS)
def test_refusal(name, nothing_computed):
    with nothing_computed(), pytest.raises(TypeError, match=r"Dask array.*by chunks.*\.compute"):
        CALLS[name](da.from_array(IMAGE, 16))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: sw.denoise_wavelet(x, x[:5]),
        lambda x: sw.detect_cells(x, 2, 4, threshold=x),
        lambda x: sw.cell_threshold(x, 2, 4, noise_sigma=x),
    ],
)
def test_a_map_given_for_a_level_is_refused_unread(call, nothing_computed):
    with nothing_computed(), pytest.raises(ValueError, match="does not broadcast"):
        call(da.ones((10**7, 10**7), chunks=-1))


def test_every_function_of_images_says_that_it_takes_dask_or_refuses_it():
    wrong = []
    for name in sw.__all__:
        function = getattr(sw, name)
        first = list(inspect.signature(function).parameters)[:1] if callable(function) else []
        if first in (["image"], ["x"], ["left"]) and ("Dask" in function.__doc__) == (
            name in CALLS
        ):
            wrong.append(name)
    assert wrong == []


def test_nothing_imports_dask_until_it_is_given_a_dask_array(run_python):
    code = """
        import sys, splinewave as sw
        sw.elliptical_filter([[1.0]], 0)
        print("dask" in sys.modules)
    """
    assert run_python(code=code).strip() == "False"
