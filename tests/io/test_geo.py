"""The units of GeoTIFF, and the side files that place an image."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio import Affine

from splinewave.io import ImageFileError, read_image, write_image

VALUES = np.arange(30, dtype=np.uint8).reshape(5, 6)
TRANSFORM = Affine(30, 0, 5e5, 0, -20, 4e6)
WORLD = "30\n0\n0\n-20\n500015\n3999990\n"

pytestmark = pytest.mark.usefixtures("in_a_new_folder")


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize(
    ("crs", "unit", "size"),
    [(32633, "m", 1), (4326, "deg", 1), (2222, "ft", 1), (2263, "m", 1200 / 3937)],
)
def test_the_unit_comes_from_the_coordinate_system(version, crs, unit, size):
    place = f"EPSG:{crs}", TRANSFORM
    with rasterio.open("a.tif", "w", "GTiff", 6, 5, 1, *place, "uint8", GEOTIFF_VERSION=version):
        pass
    write_image("b.tif", read_image("a.tif"))
    image = read_image("b.tif")
    assert image.metadata["unit"] == unit
    assert image.spacing == pytest.approx((20 * size, 30 * size))
    with rasterio.open("b.tif", "r+") as file:
        assert (file.crs, file.transform) == place
        file.transform = Affine(60, 0, 5e5, 0, -40, 4e6)
    assert read_image("b.tif").spacing == pytest.approx((40 * size, 60 * size))


@pytest.mark.parametrize(
    ("name", "world", "text"),
    [
        ("a.tif", "a.tfw", WORLD),
        ("A.TIF", "A.TFW", WORLD.replace("\n", ",0\r\n")),
        ("a.tiff", "a.wld", WORLD),
        ("a.png", "a.pgw", WORLD),
        ("a.jpg", "a.jgw", WORLD),
    ],
)
def test_a_world_file_places_its_image(name, world, text):
    write_image(name, VALUES)
    Path(world).write_bytes(text.encode())
    write_image("b.tif", image := read_image(name))
    assert image.spacing == (20, 30)
    with rasterio.open("b.tif") as file:
        assert file.transform == TRANSFORM


def test_the_notes_of_gdal_place_their_image():
    write_image("a.tif", VALUES)
    place = "<SRS>EPSG:32633</SRS><GeoTransform>500000, 30, 5, 4000000, 0, -20</GeoTransform>"
    Path("a.tif.aux.xml").write_text(f"<PAMDataset>{place}</PAMDataset>")
    write_image("b.tif", read_image("a.tif"))
    with rasterio.open("b.tif") as file:
        assert (file.crs, file.transform) == ("EPSG:32633", Affine(30, 5, 5e5, 0, -20, 4e6))


@pytest.mark.parametrize(("name", "text"), [("a.tfw", WORLD[:12]), ("a.tif.aux.xml", "<PAM")])
def test_a_damaged_side_file_is_named(name, text):
    write_image("a.tif", VALUES)
    Path(name).write_text(text)
    with pytest.raises(ImageFileError, match=name):
        read_image("a.tif")


TABLE = (
    '<GDALRasterAttributeTable tableType="thematic"><FieldDefn index="0"><Name>a</Name>'
    "<Type>{}</Type><Usage>0</Usage></FieldDefn></GDALRasterAttributeTable>"
)


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize(
    ("notes", "is_labels"),
    [
        ("<CategoryNames><Category>Forest</Category></CategoryNames>", True),
        ('<Metadata><MDI key="LAYER_TYPE">thematic</MDI></Metadata>', True),
        (TABLE.format(2), True),
        (TABLE.format(1), False),  # only numbers, as in a histogram
    ],
    ids=["categories", "type", "names", "histogram"],
)
def test_a_map_of_classes_holds_labels(name, notes, is_labels):
    write_image(name, VALUES)
    band = f'<PAMRasterBand band="1">{notes}</PAMRasterBand>'
    Path(f"{name}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert read_image(name).metadata.get("categorical", False) == is_labels
