"""Bad input is refused before a level is even planned."""

import itertools

import numpy as np
import pytest

import splinewave as sw
from splinewave.compat.dtcwt import Pyramid, Transform1d, Transform2d, Transform3d, _cascade
from splinewave.compat.dtcwt.coeffs import biort, qshift

LEGALL, QSHIFT = biort("legall"), qshift("qshift_a")


@pytest.fixture(autouse=True)
def _no_kernels(monkeypatch):
    def reached(*arguments):
        pytest.fail("bad input reached the kernels")

    monkeypatch.setattr(_cascade, "planned", reached)


def zeros(lowpass, *highpasses):
    return Pyramid(np.zeros(lowpass), [shape and np.zeros(shape, complex) for shape in highpasses])


@pytest.mark.parametrize("kind", [Transform1d, Transform2d, Transform3d])
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"X": "image"}, TypeError, "X must hold"),
        ({"X": None}, TypeError, "X must hold"),
        ({"X": [1j, 2]}, TypeError, "real numbers"),
        ({"X": [[1, 2], [3]]}, ValueError, "rectangular"),
        ({"X": np.ones((0, 4))}, ValueError, "a sample along every axis"),
        ({"X": np.ones((2, 2, 2, 2))}, ValueError, r"shape \(2, 2, 2, 2\)"),
        ({"X": np.ma.masked_equal([1.0, 2.0], 1)}, ValueError, "masked"),
        ({"X": [1, 2], "nlevels": -1}, ValueError, "nlevels"),
        ({"X": [1, 2], "nlevels": 10**9}, ValueError, "nlevels"),
        ({"X": [1, 2], "nlevels": 2.0}, TypeError, "nlevels"),
    ],
)
def test_data(kind, arguments, error, message):
    with pytest.raises(error, match=message):
        kind().forward(**arguments)


@pytest.mark.parametrize(
    ("transform", "shape", "message"),
    [
        (Transform1d(), (7,), "multiple of 2"),
        (Transform1d(), (1, 8), "multiple of 2"),
        (Transform1d(), (), "a vector or a matrix"),
        (Transform2d(), (8, 8, 3), "grey image"),
        (Transform3d(), (8, 8), "3 axes"),
        (Transform3d(), (8, 7, 8), "multiple of 2 with ext_mode=4"),
        (Transform3d(ext_mode=8), (8, 8, 6), "multiple of 4 with ext_mode=8"),
    ],
)
def test_sizes(transform, shape, message):
    with pytest.raises(ValueError, match=message):
        transform.forward(np.ones(shape))


@pytest.mark.parametrize("kind", [Transform1d, Transform2d, Transform3d])
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"biort": "qshift_a"}, ValueError, "biort must be one of .*'legall'"),
        ({"qshift": "qshift_a_bp"}, OSError, "qshift must be one of"),
        ({"biort": None}, TypeError, "a name or the filters"),
        ({"biort": LEGALL[:3]}, ValueError, "got 3 of them"),
        ({"qshift": LEGALL}, ValueError, "got 4 of them"),
        ({"biort": [[1, 1], [1], [1], [1]]}, ValueError, "all have an odd number"),
        ({"biort": [np.ones(1001)] * 4}, ValueError, "at most"),
        ({"biort": [*LEGALL[:3], []]}, ValueError, "g1o is empty"),
        ({"biort": [*LEGALL[:3], [np.nan]]}, ValueError, "g1o must be finite"),
        ({"biort": [*LEGALL[:3], [1j]]}, TypeError, "g1o must hold real"),
        ({"biort": [*LEGALL[:3], np.eye(3)]}, ValueError, "g1o must be a vector"),
        ({"qshift": [[1, 2, 1]] * 8}, ValueError, "h0a must have an even number"),
        ({"qshift": [*QSHIFT[:7], [1, -1]]}, ValueError, "g1a and g1b must be equally long"),
        ({"qshift": QSHIFT[::-1]}, ValueError, "h0a and h0b must be lowpasses"),
    ],
)
def test_filters(kind, arguments, error, message):
    with pytest.raises(error, match=message):
        kind(**arguments)


def test_filter_name_of_the_wrong_type():
    with pytest.raises(TypeError, match="got 3"):
        biort(3)


@pytest.mark.parametrize("value", [0, 6, "4", None, np.array([4, 8])])
def test_ext_mode(value):
    with pytest.raises(ValueError, match="ext_mode must be 4 or 8"):
        Transform3d(ext_mode=value)


@pytest.mark.parametrize(
    ("transform", "shapes"),
    [
        (Transform1d(), [(6, 2), (10, 2), (5, 2), (3, 2)]),
        (Transform2d(), [(6, 8), (10, 16, 6), (5, 8, 6), (3, 4, 6)]),
        (Transform3d(), [(2, 4, 4), (2, 4, 3, 28), (1, 2, 2, 28)]),
        (Transform3d(ext_mode=8), [(4, 4, 8), (2, 4, 6, 28), (2, 2, 4, 28)]),
    ],
)
def test_every_wrong_length_in_a_pyramid(transform, shapes):
    with pytest.raises(pytest.fail.Exception, match="reached the kernels"):
        transform.inverse(zeros(*shapes))
    for index, shape in enumerate(shapes):
        wrong = [(*shape, 1), shape[1:]]
        for axis, change in itertools.product(range(len(shape)), (3, 4)):
            wrong.append((*shape[:axis], shape[axis] + change, *shape[axis + 1 :]))
        for changed in wrong:
            with pytest.raises(ValueError, match=r"lowpass|highpasses\["):
                transform.inverse(zeros(*shapes[:index], changed, *shapes[index + 1 :]))


@pytest.mark.parametrize(
    ("transform", "pyramid", "error", "message"),
    [
        (Transform2d(), zeros((4, 8), (4, 2, 6)), ValueError, r"needs \(2, 4, 6\)"),
        (Transform2d(), zeros((5, 4), (2, 2, 6)), ValueError, "twice as long"),
        (Transform2d(), zeros((4, 4), (5, 4, 6), (2, 2, 6)), ValueError, r"\(3 or 4, 3 or 4, 6\)"),
        (Transform2d(), zeros((4, 4), None), TypeError, r"highpasses\[0\]"),
        (Transform3d(), zeros((4, 4, 4), (4, 4, 4, 28), None), TypeError, r"highpasses\[1\]"),
        (Transform3d(), zeros((4, 4, 4), (2,) * 3 + (28,), (2,) * 3 + (28,)), ValueError, "mode=4"),
        (Transform2d(), Pyramid(np.ones((2, 2), complex), []), TypeError, "lowpass must hold real"),
        (Transform2d(), np.ones((4, 4)), TypeError, "got ndarray"),
    ],
)
def test_pyramids(transform, pyramid, error, message):
    with pytest.raises(error, match=message):
        transform.inverse(pyramid)


def test_native_pyramid():
    with pytest.raises(TypeError, match="its own inverse"):
        Transform2d().inverse(sw.dual_tree_transform(np.ones((8, 8)), 2))


@pytest.mark.parametrize("arguments", [("low", []), ([1.0], None), ([1.0], ["high"])])
def test_pyramid_constructor(arguments):
    with pytest.raises(TypeError, match=r"lowpass|highpasses"):
        Pyramid(*arguments)


@pytest.mark.parametrize("shape", [(), (1,), (6,), (2, 6), (6, 1), (7, 2), (6, 2, 1)])
def test_shapes_of_image_masks(shape):
    with pytest.raises(ValueError, match=r"gain_mask must have shape \(6, 2\)"):
        Transform2d().inverse(zeros((4, 4), (4, 4, 6), (2, 2, 6)), np.ones(shape))


@pytest.mark.parametrize(
    ("mask", "error"),
    [
        *[(np.ones(shape), ValueError) for shape in [(), (1,), (1, 2), (2, 2), (2, 3, 1)]],
        ([1, np.nan], ValueError),
        (["a", "b"], TypeError),
    ],
)
def test_signal_masks(mask, error):
    with pytest.raises(error, match="gain_mask must"):
        Transform1d().inverse(zeros((4, 3), (4, 3), (2, 3)), mask)
