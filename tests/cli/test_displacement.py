from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw
from splinewave.io import Image, read_image, write_image

VOLUME = ndimage.gaussian_filter(np.random.default_rng(0).random((14, 40, 50), np.float32), 1.2)
MOVED = np.roll(VOLUME, (1, 2, -1), (0, 1, 2))


@pytest.fixture(autouse=True)
def files(tmp_path):
    first = VOLUME[0].copy()
    first[3, 4] = np.nan
    for name, values in {"a": first, "b": MOVED[1], "u": VOLUME, "v": MOVED}.items():
        write_image(tmp_path / f"{name}.tif", values, axes="ZYX"[-values.ndim :])


def test_formats(cli):
    expected = sw.estimate_displacement(
        read_image("a.tif").data, MOVED[1], motion="piecewise", initial=(2, -1)
    )
    for name in ("f.npy", "g.tif", "h.flo"):
        assert (
            "-preview.png"
            in cli(f"displacement a.tif b.tif --motion piecewise --initial=2,-1 -o {name}").out
        )
    for values in (np.load("f.npy"), read_image("g.tif").data):
        assert_array_equal(np.moveaxis(values, -1, 0), expected)
    data = Path("h.flo").read_bytes()
    assert (np.frombuffer(data, "<f4", 1), *np.frombuffer(data, "<i4", 2, 4)) == (202021.25, 50, 40)
    across, down = np.frombuffer(data, "<f4", offset=12).reshape(40, 50, 2).transpose(2, 0, 1)
    assert_array_equal([down, across], np.nan_to_num(expected, nan=1e10))


def test_volumes_and_stacks(cli):
    cli("displacement u.tif v.tif --volume -o f.tif --confidence c.tif")
    assert_allclose(np.median(read_image("f.tif").data, (0, 1, 2)), (1, 2, -1), atol=0.05)
    assert read_image("c.tif").axes == "ZYX"
    cli("displacement b.tif v.tif -o g.npy --no-preview")
    assert np.load("g.npy").shape == (14, 40, 50, 2)
    assert abs(np.load("g.npy")[1]).max() < 1e-3


def test_a_film_is_aligned_with_its_channels_together(cli):
    moves = np.array([(0, 0), (2, -1), (-7, 12)])
    stains = (6e4 * VOLUME[[0, 9]]).astype(np.uint16)
    film = np.array([np.roll(stains, move, (1, 2)) for move in moves])
    film[:, 1] = np.random.default_rng(0).poisson(9, film[:, 1].shape)  # says nothing by itself
    described = {"pixel_size": (0.5, 0.5), "unit": "µm", "frame_interval": 2.0}
    write_image("film.tif", Image(film, "TCYX", metadata=described))
    done = cli("displacement film.tif --motion translation --aligned still.tif -o drift.csv")
    assert "drift-preview.png" in done.out
    assert "doubtful" not in str(done.errors)
    table = np.genfromtxt("drift.csv", delimiter=",", names=True)
    assert table.dtype.names == ("T", "shift_row", "shift_col", "confidence")
    assert_allclose(np.transpose([table["shift_row"], table["shift_col"]]), moves, atol=0.01)
    still = read_image("still.tif")
    assert (still.axes, still.data.dtype) == ("TCYX", np.float32)
    assert described.items() <= still.metadata.items()
    values = np.ma.filled(still.data, np.nan)
    assert_allclose(values[2, 0, 7:, :-12], stains[0, 7:, :-12], rtol=1e-3)
    assert_allclose(values[2, 1, 7:, :-12], film[2, 1, :-7, 12:], atol=0.1)
    assert np.isnan(values[2, :, :7]).all()


def test_aligned_volumes_and_fields(cli):
    for motion in ("translation", "smooth"):
        outputs = f"--aligned {motion}/ -o f.tif --overwrite"
        cli(f"displacement u.tif v.tif --volume --motion {motion} {outputs}")
        assert read_image("f.tif").data.shape == (*VOLUME.shape, 3)
        inside = np.s_[3:-4, 8:-8, 8:-8]
        assert_allclose(
            read_image(f"{motion}/u-aligned.tif").data[inside], VOLUME[inside], atol=0.01
        )


def test_labels_and_pictures_keep_their_type(cli):
    labels = (ndimage.label(VOLUME[0] > 0.53)[0]).astype(np.uint8)
    pictures = {"l.tif": labels, "p.png": np.dstack([(255 * VOLUME[0]).astype(np.uint8)] * 4)}
    for name, values in pictures.items():
        is_picture = values.ndim == 3
        for path, data in (name, values), (f"moved-{name}", np.roll(values, 3, 0)):
            metadata = {} if is_picture else {"categorical": True}
            axes = "YXS"[: values.ndim]
            write_image(path, Image(data, axes, has_alpha=is_picture, metadata=metadata))
        cli(f"displacement {name} moved-{name} --motion translation --aligned back-{name}")
        back = read_image(f"back-{name}").data
        assert back.dtype == np.uint8
        assert_array_equal(back[:-3], values[:-3])
        assert not back[-2:].any()


def test_an_aligned_image_lies_where_the_first_does(cli):
    from astropy.io import fits

    for name, values, centre in ("first", VOLUME[0], 10.0), ("second", MOVED[1], 20.0):
        cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": centre, "BUNIT": name}
        fits.writeto(f"{name}.fits", values, fits.Header(cards))
    cli("displacement first.fits second.fits --motion translation --aligned back.fits")
    header = fits.getheader("back.fits")
    assert (header["CRVAL1"], header["BUNIT"]) == (10, "second")


def test_a_doubtful_shift_is_reported(cli):
    write_image("film.tif", np.array([VOLUME[0], MOVED[1], 0 * VOLUME[0]]), axes="TYX")
    done = cli("displacement film.tif --motion translation -o drift.csv --no-preview")
    assert "1 of 3 shifts are doubtful, the first at T=2" in str(done.errors)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("u.tif v.tif --volume -o f.flo", 1, "one 2-D field"),
        ("a.tif b.tif -o f.png", 2, "TIFF, NPY"),
        ("a.tif b.tif --initial=1,2,3 -o f.tif", 1, "--initial"),
        ("a.tif b.tif -o a.tif", 2, "replace the input"),
        ("a.tif b.tif --aligned b.tif --overwrite", 2, "replace the input"),
        ("a.tif b.tif", 2, "--aligned"),
        ("a.tif b.tif -o f.csv", 2, "--motion translation"),
        ("a.tif b.tif --motion translation --sigma 4 -o f.csv", 2, "does not use --sigma"),
        ("a.tif --aligned f.tif", 1, "give a second image"),
        ("u.tif a.tif --aligned f.tif", 1, "give the stack second"),
    ],
)
def test_refusals(refused, flags, status, message):
    assert message in refused(f"displacement {flags}", status=status)
