"""What a microscope never measured, the order of its colours, and the forms of its time step."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from pylibCZIrw import czi

from splinewave.io import ImageFileError, _sources, read_image, write_image

pytestmark = pytest.mark.usefixtures("in_a_new_folder")


def read(name, **options):
    """Whole and by chunks, which must agree."""
    image = read_image(name, **options)
    assert read_image(name, lazy=True, **options).data.compute().tolist() == image.data.tolist()
    return image


def tile(value, samples=1):
    return np.full((4, 6, samples), value, np.uint16)


@pytest.mark.parametrize("dimension", "TZC")
def test_czi_indices_that_do_not_start_at_zero(dimension):
    with czi.create_czi("a.czi") as file:
        for index in (2, 3, 4):
            file.write(tile(100 * index), plane={"T": 5, dimension: index})
    image = read("a.czi")
    assert (image.axes, image.data[:, 0, 0].tolist()) == (dimension + "YX", [200, 300, 400])
    assert not np.ma.isMaskedArray(image.data)


@pytest.mark.parametrize("samples", [1, 3])
def test_the_gaps_of_a_mosaic_are_missing_and_its_zeros_are_not(samples, monkeypatch):
    monkeypatch.setattr(_sources, "CHUNK_SIDE", 5)
    with czi.create_czi("a.czi") as file:
        for place in (-3, 2), (3, 2), (-3, 6):
            file.write(tile(0, samples), place)
    expected = np.zeros((8, 12, samples)).squeeze()
    expected[4:, 6:] = np.nan
    write_image("b.ome.tif", image := read("a.czi"))
    assert_array_equal(image.data.mask, np.isnan(expected))
    assert_array_equal(read_image("b.ome.tif").data, expected)


def test_overlapping_tiles_leave_no_gaps():
    with czi.create_czi("a.czi") as file:
        for place in (0, 0), (5, 0), (0, 3), (5, 3):
            file.write(tile(9), place)
    assert_array_equal(read("a.czi").data, np.full((7, 11), 9, np.uint16), strict=True)
    assert not np.ma.isMaskedArray(read("a.czi").data)


def test_planes_that_a_scene_lacks_are_missing():
    with czi.create_czi("a.czi") as file:
        for scene, z in (1, 0), (1, 1), (1, 2), (2, 1):
            file.write(tile(10 * scene + z), (20 * scene, 0), {"Z": z}, scene=scene)
    assert read("a.czi", series=0).data[:, 0, 0].tolist() == [10, 11, 12]
    assert read("a.czi", series=1).data[:, 0, 0].tolist() == [None, 21, None]


@pytest.mark.parametrize(("segment", "entry"), [(b"ZISRAWDIRECTORY", 160), (b"ZISRAWSUBBLOCK", 48)])
@pytest.mark.parametrize("field", [28, 36, 40], ids=["dimensions", "column", "width"])
def test_a_damaged_entry_of_czi_is_refused(segment, entry, field):
    with czi.create_czi("a.czi") as file:
        file.write(tile(1))
    content = bytearray(Path("a.czi").read_bytes())
    struct.pack_into("<i", content, content.index(segment) + entry + field, 2**30)
    Path("a.czi").write_bytes(content)
    with pytest.raises(ImageFileError, match=r"a\.czi: it is corrupt"):
        read_image("a.czi")


@pytest.mark.parametrize(
    ("positions", "interval"),
    [
        ("<Interval><Increment>2.5</Increment></Interval>", 2.5),
        ("<List><Offsets>0 59.9 120</Offsets></List>", 60),
        ("<List><Offsets>0 1 120</Offsets></List>", None),
    ],
)
def test_the_time_step_of_czi(positions, interval):
    room = "x" * 200
    with czi.create_czi("a.czi") as file:
        for t in range(3):
            file.write(tile(1), plane={"T": t})
        file.write_metadata(document_name=room)
    times = f"<T><Positions>{positions}</Positions></T>".encode()
    content = Path("a.czi").read_bytes().replace(room.encode(), room[len(times) :].encode())
    Path("a.czi").write_bytes(content.replace(b"<Dimensions>", b"<Dimensions>" + times))
    assert read("a.czi").metadata.get("frame_interval") == interval


@pytest.mark.parametrize(
    "options",
    [
        {"ome": True, "metadata": {"Plane": {"DeltaT": [0, 1.5, 3]}}},
        {"ome": True, "metadata": {"TimeIncrement": 1500, "TimeIncrementUnit": "ms"}},
        {"imagej": True, "metadata": {"finterval": 0.025, "tunit": "Minutes"}},
    ],
)
def test_the_time_step_of_tiff(options):
    options = options | {"metadata": options["metadata"] | {"axes": "TYX"}}
    tifffile.imwrite("a.tif", np.ones((3, 5, 6), np.uint8), **options)
    assert read("a.tif").metadata["frame_interval"] == 1.5


def variant(name, value):
    """An entry of Nikon's metadata: its type, its name, and its value or its own entries."""
    kind = {int: 3, float: 6, str: 8, dict: 11}[type(value)]
    start = struct.pack("BB", kind, len(name) + 1) + f"{name}\0".encode("utf-16le")
    if isinstance(value, str):
        return start + f"{value}\0".encode("utf-16le")
    if not isinstance(value, dict):
        return start + struct.pack("<I" if kind == 3 else "<d", value)
    entries = b"".join(map(variant, value, value.values()))
    size = len(start) + 12 + len(entries)
    return start + struct.pack("<IQ", len(value), size) + entries + bytes(8 * len(value))


def save_nd2(frames, experiment=None):
    """From bytes of shape (frames, rows, columns, components)."""
    count, rows, columns, components = frames.shape
    attributes = {"uiWidth": columns, "uiWidthBytes": columns * components, "uiHeight": rows}
    attributes |= {"uiComp": components, "uiBpcInMemory": 8, "uiBpcSignificant": 8}
    attributes |= {"uiSequenceCount": count, "eCompression": 2}
    plane = {"uiCompCount": components, "sDescription": "camera", "uiModalityMask": 2}
    plane |= {"pFluorescentProbe": {"m_sName": ""}}
    picture = {"dCalibration": 0.5, "dAspect": 1.0, "bCalibrated": 1, "dTimeAbsolute": 0.0}
    picture["sPicturePlanes"] = {
        "uiCount": 1,
        "uiCompCount": components,
        "sPlaneNew": {"a0": plane},
    }
    chunks = {"ImageAttributesLV": variant("SLxImageAttributes", attributes)}
    chunks["ImageMetadataSeqLV|0"] = variant("SLxPictureMetadata", picture)
    if experiment:
        chunks["ImageMetadataLV"] = variant("SLxExperiment", experiment)
    for number, frame in enumerate(frames):
        chunks[f"ImageDataSeq|{number}"] = bytes(8) + frame.tobytes()

    with open("a.nd2", "wb") as file:

        def add(name, content, room):
            file.write(struct.pack(f"<IIQ{room}s", 0x0ABECEDA, room, len(content), name) + content)

        add(b"ND2 FILE SIGNATURE CHUNK NAME01!", struct.pack("64s", b"Ver3.0"), 32)
        index = b""
        for name, content in chunks.items():
            index += f"{name}!".encode() + struct.pack("<QQ", file.tell(), len(content))
            add(f"{name}!".encode(), content, 4072)
        index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", file.tell())
        add(b"ND2 FILEMAP SIGNATURE NAME 0001!", index, 32)


def test_nd2_stores_blue_first():
    save_nd2(np.full((1, 4, 4, 3), (10, 20, 30), np.uint8))
    image = read("a.nd2")
    assert (image.axes, image.data[0, 0].tolist()) == ("YXS", [30, 20, 10])


def test_an_nd2_experiment_that_was_stopped():
    timing = {"dStart": 0.0, "dPeriod": 1500.0, "dDuration": 0.0, "dAvgPeriodDiff": 0.0}
    timing |= {"dMaxPeriodDiff": 0.0, "dMinPeriodDiff": 0.0}
    depth = {"uiCount": 3, "dZStep": 2.0, "dZLow": 0.0, "dZHigh": 4.0, "dZHome": 0.0}
    depth |= {"iType": 0, "bZInverted": 0}
    inner = {"i0000000000": {"eType": 4, "uLoopPars": depth}}
    experiment = {"eType": 1, "uLoopPars": {"uiCount": 10**5} | timing, "ppNextLevelEx": inner}
    save_nd2(np.arange(1, 5, dtype=np.uint8).repeat(16).reshape(4, 4, 4, 1), experiment)
    image = read("a.nd2")
    assert image.data[..., 0, 0].tolist() == [[1, 2, 3], [4, None, None]]
    assert (image.spacing, image.metadata["frame_interval"]) == ((2, 0.5, 0.5), 1.5)
