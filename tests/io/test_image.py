import dataclasses

import dask.array as da
import numpy as np
import pytest

from splinewave.io import Image, write_image


@pytest.mark.parametrize(
    ("samples", "has_alpha", "color", "channel_axis"),
    [
        (None, False, np.s_[...], None),
        (1, False, np.s_[..., 0], None),
        (2, True, np.s_[..., 0], None),
        (2, False, np.s_[...], -1),
        (3, False, np.s_[...], -1),
        (4, True, np.s_[..., :3], -1),
    ],
)
@pytest.mark.parametrize("wrap", [np.asarray, np.ma.asarray, da.from_array])
def test_color_is_split_off_and_put_back(noise, samples, has_alpha, color, channel_axis, wrap):
    data = noise((2, 5, 6, samples) if samples else (2, 5, 6))
    image = Image(data, "TYXS"[: data.ndim], has_alpha, {"unit": "nm"})
    np.testing.assert_array_equal(image.color, data[color], strict=True)
    assert image.channel_axis == channel_axis
    values = wrap(image.color + np.float32(0.5))
    result = image.with_color(values)
    assert type(result.data) is type(values)
    assert (result.axes, result.has_alpha, result.metadata) == (
        image.axes,
        has_alpha,
        {"unit": "nm"},
    )
    assert (result.data.shape, result.data.dtype) == (data.shape, np.float32)
    np.testing.assert_array_equal(result.color, data[color] + 0.5)
    if has_alpha:
        np.testing.assert_array_equal(result.alpha, data[..., -1])
    else:
        assert result.alpha is None


def test_misuse_is_refused():
    image = Image(np.zeros((3, 4)), "YX")
    with pytest.raises(dataclasses.FrozenInstanceError):
        image.axes = "XY"
    with pytest.raises(ValueError, match=r"shape of color, \(3, 4\)"):
        image.with_color(np.zeros((4, 3)))
    with pytest.raises(ValueError, match="needs an S axis"):
        Image(np.zeros((3, 4)), "YX", has_alpha=True)
    for axes, message in {"YX": "one letter", "YXX": "repeat only Q", "SYX": "'YXS'"}.items():
        with pytest.raises(ValueError, match=message):
            Image(np.zeros((3, 4, 5)), axes)


def test_import_loads_no_decoder(run_python):
    code = """
        import sys, splinewave.io
        print(*{"numba", "PIL", "tifffile", "imagecodecs", "dask", "zarr"} & sys.modules.keys())
    """
    assert run_python(code=code).strip() == ""


SCALE = {"pixel_size": (0.5, 0.25), "z_spacing": 2.0, "unit": "mm"}


@pytest.mark.parametrize(
    ("axes", "metadata", "spatial", "spacing"),
    [
        ("ZCYX", SCALE, (0, 2, 3), (2, 0.5, 0.25)),
        ("ZYXS", SCALE, (0, 1, 2), (2, 0.5, 0.25)),
        ("CZYX", SCALE, (2, 3), (0.5, 0.25)),  # one plane is no volume
        ("TCYX", SCALE, (2, 3), (0.5, 0.25)),
        ("ZCYX", SCALE | {"z_type": "spectral"}, (2, 3), (0.5, 0.25)),
        ("ZCYX", {"pixel_size": (1, 1)}, (2, 3), (1, 1)),
        ("ZCYX", {"z_spacing": 2}, (2, 3), None),
    ],
)
def test_spatial_axes_and_spacing(axes, metadata, spatial, spacing):
    image = Image(np.zeros((4, 1, 5, 3)), axes, metadata=metadata)
    assert (image.spatial_axes, image.spacing) == (spatial, spacing)


def test_another_spacing_converts_the_other_lengths():
    metadata = SCALE | {"translation": {"X": 3.0, "T": 5.0}, "dpi": (72, 72)}
    image = Image(np.zeros((4, 5, 3)), "ZYX", metadata=metadata).with_spacing((254, 127), "um")
    assert image.spacing == pytest.approx((2000, 254, 127))
    assert image.metadata["translation"] == pytest.approx({"X": 3000, "T": 5})
    assert image.metadata["dpi"] == pytest.approx((100, 200))
    for spacing in (1, (1, 0), (1, 1, 1, 1)):
        with pytest.raises(ValueError, match="spacing must"):
            image.with_spacing(spacing, "um")


def test_labels_are_not_written_as_jpeg(tmp_path):
    labels = Image(np.eye(8, dtype=np.uint8), "YX", metadata={"categorical": True})
    with pytest.raises(ValueError, match="would blend these labels"):
        write_image(tmp_path / "a.jpg", labels)
