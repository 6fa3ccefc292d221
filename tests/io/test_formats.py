"""FITS, NIfTI, MRC and the microscopes' formats, made and judged by their own libraries."""

import gzip
import sys

import liffile
import mrcfile
import nd2
import nibabel
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from pylibCZIrw import czi

from benchmarks import data
from splinewave.io import Image, ImageFileError, read_image, write_image

CUBE = np.random.default_rng(0).integers(1, 100, (4, 6, 5)).astype(np.int16)
SKY = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CDELT1": -0.002,
    "CDELT2": 0.001,
    "CRVAL1": 250.0,
}
AFFINE = np.array([[0, -3, 0, 10], [2, 0, 0, -20], [0, 0, 4, 30], [0, 0, 0, 1.0]])
needs_files = pytest.mark.skipif(bool(why := data.why_absent("files")), reason=why)
pytestmark = pytest.mark.usefixtures("in_a_new_folder")


def read(path, **options):
    """Whole and by chunks, which must agree."""
    image, lazy = (read_image(path, lazy=lazy, **options) for lazy in (False, True))
    assert (lazy.axes, lazy.data.dtype, lazy.metadata) == (
        image.axes,
        image.data.dtype,
        image.metadata,
    )
    assert_array_equal(lazy.data[..., 1:, 2:].compute(), image.data[..., 1:, 2:])
    return image


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz", "a.fits.fz"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "u4", "f4", "f8"])
def test_fits_keeps_values_header_and_world(name, dtype):
    fits.writeto("in.fits", CUBE.astype(dtype), fits.Header(SKY | {"OBJECT": "M13"}), checksum=True)
    image = read("in.fits")
    assert (image.axes, image.data.dtype) == ("ZYX", dtype)
    assert (image.metadata["pixel_size"], image.metadata["unit"]) == ((0.001, 0.002), "deg")
    write_image(name, image)
    values, header = fits.getdata(name, header=True, checksum=True)
    assert_array_equal(values, CUBE)
    assert_array_equal(read(name).data, image.data, strict=True)
    assert header["OBJECT"] == "M13"
    assert "splinewave" in str(header["HISTORY"])
    assert WCS(header).wcs.compare(WCS(fits.getheader("in.fits")).wcs)


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1, 32768), (0.25, 1500)])
def test_fits_scaling_and_blank(scale, zero):
    unit = fits.PrimaryHDU(CUBE)
    unit.header.update(BSCALE=scale, BZERO=zero, BLANK=int(CUBE[0, 0, 0]))
    unit.writeto("in.fits")
    expected = np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE * float(scale) + zero)
    write_image("out.fits", image := read("in.fits"))
    assert_array_equal(np.ma.filled(image.data.astype(float), np.nan), expected)
    with fits.open("out.fits", do_not_scale_image_data=True, ignore_blank=True) as (out,):
        stored = np.where(out.data == out.header.get("BLANK"), np.nan, out.data)
        assert_array_equal(stored + out.header.get("BZERO", 0), expected)


def test_fits_extensions_are_series():
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1.0])])
    first = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "HST"}))
    fits.HDUList(
        [first, fits.ImageHDU(CUBE[0], name="SCI"), table, fits.CompImageHDU(CUBE)]
    ).writeto("a.fits")
    with pytest.raises(ImageFileError, match=r"2 separate images \(SCI"):
        read_image("a.fits")
    write_image("b.fits", read("a.fits", series=1))
    assert_array_equal(fits.getdata("b.fits"), CUBE)
    assert fits.getheader("b.fits")["TELESCOP"] == "HST"


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_keeps_its_affine_and_scaling(name, kind):
    source = kind(np.stack([CUBE, -CUBE], -1) / 7, AFFINE, dtype=np.int16)
    source.header.set_xyzt_units("mm", "msec")
    source.header["pixdim"][4] = 2500
    source.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept"))
    source.to_filename(name)
    image, expected = read(name), nibabel.load(name).get_fdata()
    assert image.axes == "TZYX"
    assert_allclose(image.data.T, expected, atol=1e-5)
    scale = [image.metadata[key] for key in ("pixel_size", "z_spacing", "unit", "frame_interval")]
    assert scale == [(3, 2), 4, "mm", 2.5]
    write_image(f"out-{name}", image)
    out = nibabel.load(f"out-{name}")
    assert type(out) is kind
    assert_allclose(out.get_fdata(), expected, atol=1e-5)
    assert_array_equal(out.affine, AFFINE)
    assert out.header.get_zooms() == (2, 3, 4, 2500)
    assert len(out.header.extensions) == 1


def test_other_volumes_become_nifti_and_mrc():
    image = Image(CUBE, "ZYX", metadata={"pixel_size": (30, 20), "z_spacing": 40, "unit": "nm"})
    write_image("a.nii", image)
    assert_allclose(np.diag(nibabel.load("a.nii").affine), [2e-5, 3e-5, 4e-5, 1], rtol=1e-6)
    write_image("a.mrc", image)
    with mrcfile.open("a.mrc") as file:
        assert file.voxel_size.item() == (200, 300, 400)
    write_image("rgb.nii", colour := CUBE[..., :3].astype("u1"))
    assert_array_equal(read("rgb.nii").data, colour)


@pytest.mark.parametrize("order", [(1, 2, 3), (3, 1, 2), (2, 1, 3)])
@pytest.mark.parametrize("compression", [None, "gzip"])
def test_mrc_keeps_its_order_origin_and_voxels(order, compression):
    with mrcfile.new("in.map", CUBE, compression=compression) as file:
        file.header.mapc, file.header.mapr, file.header.maps = order
        file.voxel_size, file.header.origin, file.header.nxstart = (1.5, 2, 3), (4, 5, 6), -2
    image = read("in.map")
    assert_array_equal(image.data, CUBE.transpose([order[::-1].index(n) for n in (3, 2, 1)]))
    assert (image.axes, image.metadata["pixel_size"], image.metadata["z_spacing"]) == (
        "ZYX",
        (2, 1.5),
        3,
    )
    write_image("out.mrc", image)
    with mrcfile.open("in.map") as before, mrcfile.open("out.mrc") as after:
        assert_array_equal(after.data, CUBE)
        for field in ("mapc", "maps", "origin", "nxstart", "cella", "mx", "ispg"):
            assert after.header[field] == before.header[field]


def test_czi_scenes_planes_and_colours():
    with czi.create_czi("a.czi") as file:
        for scene, z, c in np.ndindex(2, 2, 2):
            plane = CUBE[2 * z + c, ..., None].astype("u2") + scene
            file.write(plane, (40 * scene - 7, 3), {"Z": z, "C": c}, scene=scene)
        file.write_metadata(
            channel_names={0: "DAPI", 1: "GFP"}, scale_x=1e-7, scale_y=2e-7, scale_z=5e-7
        )
    image = read("a.czi", series=1)
    assert_array_equal(image.data, CUBE.reshape(2, 2, 6, 5) + 1)
    assert image.axes == "ZCYX"
    scale = [image.metadata[key] for key in ("pixel_size", "z_spacing", "channel_names")]
    assert scale == [(0.2, 0.1), 0.5, ("DAPI", "GFP")]
    with czi.create_czi("b.czi") as file:
        file.write(bgr := CUBE[..., :3].astype("u1"))
    assert_array_equal(read("b.czi").data, bgr[..., ::-1])


@needs_files
@pytest.mark.parametrize(
    ("name", "peer", "axes", "scale"),
    [
        ("cluster.nd2", nd2.imread, "TZCYX", (0.1678, 0.5)),
        ("tiles.lif", liffile.imread, "TMZCYX", (3.968, 6.228)),
    ],
)
def test_nikon_and_leica(name, peer, axes, scale):
    image = read(path := data.folder() / "files" / name)
    assert_array_equal(image.data, peer(path))
    assert (image.axes, len(image.metadata["channel_names"])) == (axes, 2)
    assert_allclose(
        [image.metadata["pixel_size"][0], image.metadata["z_spacing"]], scale, rtol=1e-3
    )
    write_image("a.ome.tif", image)
    assert_array_equal(read("a.ome.tif").data, image.data)


@needs_files
@pytest.mark.parametrize("name", ["cluster.nd2", "tiles.lif", "nuclei.czi", "m13_rice.fits"])
def test_real_files_that_are_cut_short_or_too_large(name, tmp_path):
    content = (data.folder() / "files" / name).read_bytes()
    with pytest.raises(ImageFileError, match="max_pixels"):
        read_image(data.folder() / "files" / name, max_pixels=1000)
    for length in (20, len(content) // 3):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(ImageFileError, match=name):
            read_image(name)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (bytes(128) + b"DICM", "DICOM.*dcm2niix"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
        (b"CDF\x01", "NetCDF.*xarray"),
        (gzip.compress(b"text", mtime=0), "not a PNG"),
    ],
    ids=range(4),
)
def test_other_formats_are_named(file_of, content, advice):
    with pytest.raises(ImageFileError, match=advice):
        read_image(file_of(content))


def test_without_the_extra(monkeypatch):
    write_image("a.nii", CUBE)
    monkeypatch.setitem(sys.modules, "nibabel", None)
    for call in (lambda: read_image("a.nii"), lambda: write_image("b.nii", CUBE)):
        with pytest.raises(ModuleNotFoundError, match=r"NIfTI .*\.\[formats\]"):
            call()
