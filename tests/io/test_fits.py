"""The extensions, axes and damaged headers of FITS files."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.wcs import WCS, DistortionLookupTable
from numpy.testing import assert_allclose, assert_array_equal

from splinewave.io import Image, ImageFileError, read_image, write_image

VALUES = np.arange(1, 31, dtype=np.uint16).reshape(5, 6)
FLAGS = np.where(VALUES % 7 == 0, 2 ** (VALUES // 7), 0).astype(np.uint16)

pytestmark = pytest.mark.usefixtures("in_a_new_folder")


def save(*units, name="a.fits", **primary):
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), *units]).writeto(name)


def mask_of(name, **options):
    """Whole and by chunks, which must agree."""
    data = read_image(name, **options).data
    assert read_image(name, lazy=True, **options).data.compute().tolist() == data.tolist()
    return np.ma.getmaskarray(data)


@pytest.mark.parametrize("name", ["b.fits", "b.tif", "b.ome.tif", "b.zarr", "b.nii", "b.npy"])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_mask_of_a_ccd_frame_stays_missing(name, lazy):
    error = StdDevUncertainty(np.ones(VALUES.shape))
    CCDData(VALUES, unit="adu", mask=FLAGS > 0, uncertainty=error).write("a.fits")
    assert_array_equal(mask_of("a.fits"), FLAGS > 0)
    write_image(name, read_image("a.fits", lazy=lazy))
    assert_array_equal(read_image(name).data, np.where(FLAGS, np.nan, VALUES))


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("names", [("SCI", "ERR", "DQ"), ("FLUX", "IVAR", "MASK")])
def test_one_science_image_is_the_image(kind, names):
    cube = np.stack([VALUES] * 2)
    save(*(kind(data, name=name) for data, name in zip((cube, cube, FLAGS), names, strict=True)))
    assert_array_equal(read_image("a.fits").data.data, cube)
    assert_array_equal(mask_of("a.fits"), [FLAGS > 0] * 2)


@pytest.mark.parametrize("by_version", [False, True])
def test_each_chip_has_its_own_flags(by_version):
    chips = [fits.ImageHDU(VALUES, name=f"CHIP{n}.DATA") for n in (1, 2)]
    flags = [fits.ImageHDU(FLAGS & 2**n, name=f"CHIP{n}.DQ") for n in (1, 2)]
    if by_version:
        for n in (1, 2):
            chips[n - 1].ver = flags[n - 1].ver = n
        save(*chips, *flags[::-1])
    else:
        save(chips[0], flags[0], chips[1], flags[1])
    with pytest.raises(ImageFileError, match="2 separate images"):
        read_image("a.fits")
    for series in (0, 1):
        assert_array_equal(mask_of("a.fits", series=series), 7 * (series + 1) == VALUES)


def test_flags_that_mark_good_pixels():
    science = fits.ImageHDU(VALUES, name="SCI")
    save(science, fits.ImageHDU(FLAGS // 2, name="DQ"), TELESCOP="JWST")
    assert_array_equal(mask_of("a.fits"), VALUES == 7)
    save(science, fits.ImageHDU(FLAGS, fits.Header({"HIERARCH MP_DETECTED": 2}), "MASK"), name="b")
    assert_array_equal(mask_of("b"), (FLAGS > 0) & (VALUES != 14))


def test_a_file_of_flags_alone_opens_as_them():
    save(fits.ImageHDU(FLAGS, name="DQ"))
    assert read_image("a.fits").data.tolist() == FLAGS.tolist()


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_distortion_tables_go_with_their_header():
    world = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-3, "CDELT2": 2e-3})
    table = DistortionLookupTable(np.float32(VALUES / 30), (1, 1), (1, 1), (1, 1))
    world.cpdis1 = world.cpdis2 = world.det2im1 = world.det2im2 = table
    units = world.to_fits()
    units[0].data = VALUES
    units.writeto("a.fits")
    image = read_image("a.fits")
    assert image.spacing == (2e-3, 1e-3)
    write_image("b.zarr", image)
    write_image("b.fits", read_image("b.zarr"))
    with fits.open("b.fits") as written:
        found = WCS(written[0].header, written).all_pix2world([[3, 2]], 0)
    assert_allclose(found, world.all_pix2world([[3, 2]], 0), rtol=0, atol=1e-9)
    assert abs(found - world.wcs_pix2world([[3, 2]], 0)).max() > 1e-4


def test_a_table_of_wavelengths_goes_with_its_header():
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-3, "CDELT2": 1e-3}
    cards |= {"CTYPE3": "WAVE-TAB", "PS3_0": "WCS-TABLE", "PS3_1": "wavelength"}
    table = fits.BinTableHDU(np.array([([3.0, 5.0],)], [("wavelength", "f8", 2)]), name="WCS-TABLE")
    save(fits.ImageHDU(np.stack([VALUES] * 2), fits.Header(cards)), table)
    write_image("b.fits", image := read_image("a.fits"))
    assert (image.spacing, image.metadata["z_type"]) == ((1e-3, 1e-3), "spectral")
    assert fits.getdata("b.fits", "WCS-TABLE")["wavelength"].tolist() == [[3, 5]]


def test_a_cube_whose_first_axis_is_spectral():
    cube = np.arange(24.0).reshape(2, 3, 4)
    cards = {"CTYPE1": "FREQ", "CTYPE2": "RA---SIN", "CTYPE3": "DEC--SIN"}
    fits.writeto("a.fits", cube, fits.Header(cards | {"CDELT2": -0.5, "CDELT3": 0.25}))
    write_image("b.fits", image := read_image("a.fits"))
    assert (image.axes, image.spacing) == ("ZYX", (0.25, 0.5))
    assert_array_equal(image.data, cube.transpose(2, 0, 1))
    assert_array_equal(fits.getdata("b.fits"), cube)


def test_a_simulated_box_is_a_volume():
    cards = {f"{key}{n}": at for n in (1, 2, 3) for key, at in [("CDELT", n), ("CUNIT", "kpc")]}
    fits.writeto("a.fits", np.ones((2, 3, 4)), fits.Header(cards))
    assert read_image("a.fits").spacing == (3, 2, 1)


def test_time_and_channels_keep_their_names():
    write_image("a.fits", Image(np.ones((2, 3, 4, 5)), "TCYX", metadata={"frame_interval": 0.5}))
    image = read_image("a.fits")
    assert (image.axes, image.metadata["frame_interval"]) == ("TCYX", 0.5)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("NAXIS1", -5),
        ("NAXIS2", 10**8),
        ("NAXIS", 10**9),
        ("NAXIS", "'two'"),
        ("BITPIX", 7),
        ("PCOUNT", -(10**6)),
        ("GCOUNT", -1),
        ("TFIELDS", 10**8),
        ("ZNAXIS", 10**8),
        ("ZNAXIS1", 10**8),
        ("ZTILE2", 0),
    ],
)
def test_a_damaged_header_is_refused_before_memory_is_taken(key, value, pack):
    save(fits.CompImageHDU(VALUES))
    content = Path("a.fits").read_bytes()
    start = content.rindex(f"{key:8}=".encode())
    card = f"{key:8}= {value:>20}".encode()
    Path("a.fits").write_bytes(pack(content[:start] + card + content[start + 30 :]))
    tracemalloc.start()
    try:
        with pytest.raises(
            ImageFileError, match=r"^cannot read a\.fits: it is (corrupt|truncated)"
        ):
            read_image("a.fits")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_sound_files_are_not_called_corrupt(pack):
    header = fits.Header({"OBJECT": "Moon", "CTYPE1": "RA---TAN", "CUNIT1": "furlong"})
    header.update(ZNAXIS=2, ZNAXIS1=6, ZNAXIS2=5, ZTILE2=5, WCSAXES=10**6, A_ORDER=10**6, B_ORDER=9)
    fits.writeto("a.fits", VALUES, header)
    content = Path("a.fits").read_bytes()
    for variant in (
        content[: 2880 + VALUES.nbytes],
        content + bytes(2880),
        content + b"a camera's own notes" * 500,
        content.replace(b"Moon", b"M\xf6\xf6n"),
    ):
        Path("b").write_bytes(pack(variant))
        assert_array_equal(read_image("b").data, VALUES)
        write_image("c.fits", read_image("b"), overwrite=True)


@pytest.mark.parametrize(
    ("science", "mask"),
    [
        ("CCD{}", "CCD{}.MASK"),
        ("SCI_{}", "DQ_{}"),
        ("CCD{}", "MASK{}"),
        ("CCD2.AMP{}", "CCD2.AMP{}.DQ"),
    ],
)
def test_masks_after_all_the_images_go_by_name(science, mask):
    images = [fits.ImageHDU(VALUES, name=science.format(n)) for n in (1, 2, 3)]
    masks = [fits.ImageHDU(np.uint8(n == VALUES), name=mask.format(n)) for n in (1, 2)]
    save(*images, *masks)
    for series, flagged in enumerate([[1], [2], []]):
        assert VALUES[mask_of("a.fits", series=series)].tolist() == flagged
