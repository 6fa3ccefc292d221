"""Smoothing a radio image leaves a header whose beam is that of the result."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose

FWHM = np.sqrt(8 * np.log(2))
SKY = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CRPIX1": 41, "CRPIX2": 41, "CRVAL1": 180}
SKY |= {"CDELT1": -1 / 3600, "CDELT2": 1 / 3600, "BUNIT": "Jy/beam"}
BEAM = {"BMAJ": 7 / 3600, "BMIN": 4 / 3600, "BPA": 30.0}


def point_source(header, major, minor, angle):
    """One jansky, drawn in the world's coordinates. Sizes and the angle are in degrees."""
    lon, lat = WCS(fits.Header(header), naxis=2).wcs_pix2world(*np.indices((81, 81))[::-1], 0)
    east, turn = lon - 180, np.radians(angle)
    along = east * np.sin(turn) + lat * np.cos(turn)
    across = east * np.cos(turn) - lat * np.sin(turn)
    return np.exp(-0.5 * FWHM**2 * ((along / major) ** 2 + (across / minor) ** 2))


@pytest.mark.parametrize("grid", [{}, {"CROTA2": 25.0}, {"CDELT1": 0.8 / 3600}])
@pytest.mark.parametrize(
    "flags",
    [
        "--sigma 3arcsec",
        "--sigma 3 --stream",
        "--sigma 0.4",
        "--sigma 1,4",
        "--sigma 4 --sigma-across 1.5 --angle 20 --degrees",
    ],
)
def test_a_point_source_has_the_new_beam_and_its_old_flux(cli, grid, flags):
    header = SKY | BEAM | grid
    fits.writeto("a.fits", point_source(header, *BEAM.values()), fits.Header(header))
    cli(f"smooth a.fits {flags} -o b.fits")
    values, written = fits.getdata("b.fits", header=True)
    assert_allclose(values, point_source(header, *(written[key] for key in BEAM)), atol=3e-3)


@pytest.mark.parametrize("unit", ["JY/BEAM", "mJy beam-1", "Jy/bm"])
def test_spellings_of_a_unit_per_beam(cli, unit):
    header = fits.Header(SKY | {"BUNIT": unit, "BMAJ": 2 * FWHM / 3600})
    fits.writeto("a.fits", np.ones((20, 20)), header)
    cli("smooth a.fits --sigma 2 -o b.fits")
    assert_allclose(fits.getdata("b.fits"), 2, rtol=1e-4)


def test_brightness_temperature_is_not_rescaled(cli):
    header = fits.Header(SKY | {"BUNIT": "K", "BMAJ": 3 / 3600, "BMIN": 3 / 3600})
    fits.writeto("a.fits", np.full((20, 20), 5.0), header)
    cli(f"smooth a.fits --sigma {4 / FWHM} -o b.fits")
    assert_allclose(fits.getdata("b.fits"), 5)
    assert fits.getval("b.fits", "BMAJ") == pytest.approx(5 / 3600)
    cli("bilateral a.fits --sigma-spatial 2 --sigma-range 1 -o c.fits")
    assert "BMAJ" not in fits.getheader("c.fits")


def test_the_beam_in_the_history_of_aips(cli):
    header = fits.Header(SKY)
    header.add_history("AIPS   CLEAN BMAJ=  8.3333E-04 BMIN=  8.3333E-04 BPA=   0.00")
    fits.writeto("a.fits", np.full((20, 20), 30000, np.int16), header)
    cli(f"smooth a.fits --sigma {4 / FWHM} -o b.fits")
    assert_allclose(fits.getdata("b.fits"), 30000 * 25 / 9, rtol=1e-3)


def cube_with_beams():
    rows = [(6, 5, 10, 1, 1), (4, 3, 40, 0, 0), (8, 4, -20, 1, 0), (5, 5, 0, 0, 1)]
    columns = [*((name, "f4") for name in BEAM), ("CHAN", "i4"), ("POL", "i4")]
    cube = np.empty((2, 2, 81, 81), np.float32)
    for major, minor, angle, channel, stokes in rows:
        cube[stokes, channel] = point_source(SKY, major / 3600, minor / 3600, angle)
    header = fits.Header(SKY | {"CASAMBM": True, "CTYPE3": "FREQ", "CTYPE4": "STOKES"})
    table = fits.BinTableHDU(np.array(rows, columns), name="BEAMS")
    fits.HDUList([fits.PrimaryHDU(cube, header), table]).writeto("a.fits")


@pytest.mark.parametrize("name", ["b.fits", "b.fits.fz"])
def test_each_plane_of_a_cube_keeps_its_own_beam(cli, name):
    cube_with_beams()
    cli(f"smooth a.fits --sigma 2 -o {name}")
    table = fits.getdata(name, "BEAMS")
    assert len(table) == 4
    for major, minor, angle, channel, stokes in table:
        expected = point_source(SKY, major / 3600, minor / 3600, angle)
        assert_allclose(fits.getdata(name)[stokes, channel], expected, atol=2e-3)


@pytest.mark.parametrize(
    "command",
    [
        "smooth --sigma widths.npy",
        "smooth --sigma 2 --kernel box_spline",
        "smooth --sigma 2 --volume",
        "bilateral --sigma-spatial 2 --sigma-range 1",
        "deconvolve --sigma 1",
    ],
)
def test_a_result_without_one_beam_is_refused(refused, command):
    cube_with_beams()
    np.save("widths.npy", np.linspace(1, 2, 81) * np.ones((81, 1)))
    assert "a.fits: the values are in Jy/beam" in refused(f"{command} a.fits -o b.fits")


def test_values_per_beam_need_a_beam(refused):
    fits.writeto("a.fits", np.ones((9, 9)), fits.Header(SKY))
    assert "states no beam" in refused("smooth a.fits --sigma 2 -o b.fits")


def test_angles_have_neither_the_unit_nor_the_beam(cli):
    cube_with_beams()
    cli("orientation a.fits --degrees --channel 1 --no-preview -o b.fits --coherence c.fits")
    with fits.open("b.fits") as (angles,), fits.open("c.fits") as (coherence,):
        assert (angles.header["BUNIT"], coherence.header.get("BUNIT")) == ("deg", None)
        assert "CASAMBM" not in angles.header
        assert WCS(angles.header).wcs_pix2world([[40, 40, 0, 0]], 0)[0, [0, 3]].tolist() == [180, 2]
