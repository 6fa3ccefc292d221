"""Cells in volumes, against the shapes that were drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import splinewave as sw
from benchmarks import data
from benchmarks.cells.scenes import embryo, f1_score, microscopy, outline_score

ZYX = {"axes": (0, 1, 2)}


def centres(cells):
    return np.transpose([cells[name] for name in ("z", "row", "col")])


def three_nuclei():
    z, r, c = np.indices((15, 96, 96))
    volume, places = (
        np.random.default_rng(0).normal(100, 5, z.shape),
        [(4, 25, 25), (7, 60, 30), (10, 50, 70)],
    )
    for p in places:
        volume += 80 * ((3 * (z - p[0])) ** 2 + (r - p[1]) ** 2 + (c - p[2]) ** 2 < 100)
    return volume, places


@pytest.mark.parametrize(
    ("gain", "polarity"), [(1, "bright"), (-1e200, "dark"), (1e-200, "bright")]
)
def test_each_nucleus_of_a_stack_is_one_record(gain, polarity):
    volume, places = three_nuclei()
    cells = sw.detect_cells(
        volume * gain, 2, 7.5, spacing=(1.5, 0.5, 0.5), polarity=polarity, **ZYX
    )
    assert_allclose(centres(np.sort(cells, order="z")), places, atol=0.15)
    assert_allclose(cells["radius"], 5, rtol=0.06)
    labels = sw.segment_cells(volume * gain, cells, spacing=(1.5, 0.5, 0.5), level=0.5, **ZYX)
    assert_allclose(np.bincount(labels.ravel())[1:], (volume > 140).sum() / 3, rtol=0.06)


def test_an_ellipsoid_has_its_half_axes_and_directions():
    turn, spacing = Rotation.from_rotvec([0.4, 0.9, -0.3]).as_matrix(), (2, 1, 1)
    places = np.moveaxis(np.indices((30, 60, 60)), 0, -1) * spacing - 30.0
    (cell,) = cells = sw.detect_cells(
        np.linalg.norm(places @ turn / [16, 11, 8], axis=-1) < 1, 5, 20, spacing=spacing, **ZYX
    )
    for name, length, direction in zip(
        ("major", "middle", "minor"), (16, 11, 8), turn.T, strict=True
    ):
        assert cell[f"{name}_radius"] == pytest.approx(length, rel=0.1)
        assert abs(direction @ [cell[f"{name}_{axis}"] for axis in ("z", "row", "col")]) > 0.995
    painted = sw.label_cells(cells, (30, 60, 60), spacing=spacing)
    assert (
        outline_score(painted, np.linalg.norm(places @ turn / [16, 11, 8], axis=-1) < 1, 0.85) == 1
    )


@pytest.mark.parametrize(("step", "radius"), [(5, 7.5), (2, 6), (1, 4)])
def test_crowded_nuclei_that_dim_with_depth(step, radius):
    image, labels, _ = embryo((60 // step, 100, 100), step, radius, 250, seed=3)
    options = {"spacing": (step, 1, 1), **ZYX}
    cells = sw.detect_cells(image, 0.6 * radius, 1.5 * radius, **options)
    assert labels.max() > 25
    assert f1_score(cells, labels) > 0.96
    assert outline_score(sw.segment_cells(image, cells, **options), labels, 0.5) > 0.94


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_a_volume_thinner_than_its_cells(depth):
    disc = np.hypot(*np.mgrid[-20:25, -30:20]) < 8
    (cell,) = sw.detect_cells(np.stack([disc] * depth), 4, 16, **ZYX)
    assert_allclose([cell["row"], cell["col"]], [20, 30], atol=0.3)


@pytest.mark.parametrize("mean", [0.5, 20])
def test_an_empty_volume_has_no_cells(mean):
    volume = np.random.default_rng(0).poisson(mean, (30, 100, 100))
    assert len(sw.detect_cells(volume, 3, 12, spacing=(2, 1, 1), **ZYX)) == 0


def test_axes_in_any_order_with_a_stack_and_channels():
    volume, _ = three_nuclei()
    expected = sw.detect_cells(volume, 4, 15, spacing=(3, 1, 1), **ZYX)
    data = np.broadcast_to(volume, (2, 2, *volume.shape)).transpose(4, 0, 3, 2, 1)
    options = {"axes": (3, 2, 0), "channel_axis": -1, "spacing": (3, 1, 1)}
    cells = sw.detect_cells(data, 4, 15, **options)
    assert list(cells["plane"]) == [0, 0, 0, 1, 1, 1]
    assert_allclose(centres(cells[3:]), centres(expected), atol=1e-4)
    assert set(np.unique(sw.segment_cells(data, cells, **options)[:, 1])) == {0, 4, 5, 6}


def test_a_ball_responds_with_its_contrast():
    ball = 50 * (np.linalg.norm(np.mgrid[-40:41:2, -40:41, -40:41], axis=0) < 12)
    responses = sw.cell_response(ball, 40, 40, [9, 12, 16], z=20, spacing=(2, 1, 1))
    assert responses[1] == pytest.approx(50, rel=0.01)
    assert responses.argmax() == 1


def test_images_and_volumes_are_not_mixed_up():
    volume, _ = three_nuclei()
    in_volume, flat = sw.detect_cells(volume, 4, 15, **ZYX), sw.detect_cells(volume[4], 4, 15)
    for call, message in [
        (lambda: sw.segment_cells(volume, in_volume), "come from a volume"),
        (lambda: sw.segment_cells(volume, flat, **ZYX), "come from an image"),
        (lambda: sw.segment_cells(volume, flat), "field 'plane'"),
        (lambda: sw.label_cells(in_volume, (96, 96)), "come from a volume"),
        (lambda: sw.detect_cells(volume, 4, 15, outline="circle", **ZYX), "is for images"),
        (lambda: sw.cell_response(volume, 1, 1, 4, **ZYX), "need z"),
        (lambda: sw.cell_response(volume, 1, 1, 4, z=1, aspect=2), "in a volume"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.skipif(bool(data.why_absent("microscopy")), reason="needs the labelled microscopy")
@pytest.mark.parametrize(("kind", "least"), [("mouse", 0.88), ("ovule", 0.85)])
def test_real_nuclei(kind, least):
    scores = [
        f1_score(sw.detect_cells(image, *radii, spacing=spacing), labels)
        for _, image, labels, radii, spacing in microscopy(kind)
    ]
    assert np.mean(scores) > least
