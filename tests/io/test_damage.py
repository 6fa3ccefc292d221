import errno

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splinewave.io import ImageFileError, read_image, write_image

FILES = {
    "a.png": ((12, 12, 3), "YXS", "uint16", True),
    "a.jpg": ((24, 24, 3), "YXS", "uint8", True),
    "a.pgm": ((12, 12), "YX", "uint16", True),
    "a.pfm": ((6, 6), "YX", "float32", True),
    "a.npy": ((6, 6), "YX", "float32", True),
    "plain.tif": ((3, 6, 6), "QYX", "uint16", True),
    "imagej.tif": ((3, 6, 6), "ZYX", "uint16", False),
    "a.ome.tif": ((3, 6, 6), "ZYX", "uint16", True),
    **dict.fromkeys(
        ("a.fits", "a.fits.fz", "a.nii", "a.nii.gz", "a.mrc"), ((3, 6, 6), "ZYX", "int16", True)
    ),
}


@pytest.fixture(params=FILES)
def path(request, tmp_path, noise):
    shape, axes, dtype, compress = FILES[request.param]
    write_image(tmp_path / request.param, noise(shape, dtype), axes=axes, compress=compress)
    return tmp_path / request.param


def outcome(path):
    """The pixels, or None after a proper refusal."""
    try:
        return read_image(path, max_pixels=10**5).data
    except ImageFileError as error:
        message = str(error)
    assert message.startswith(f"cannot read {path}: ")
    assert message.isprintable()
    return None


def test_a_truncated_file_is_refused_unless_nothing_was_lost(path, caplog, capfd):
    content, whole = path.read_bytes(), read_image(path).data
    for length in np.linspace(0, len(content) - 1, 40, dtype=int):
        path.write_bytes(content[:length])
        if (data := outcome(path)) is not None:
            np.testing.assert_array_equal(data, whole, strict=True)
    assert (caplog.text, *capfd.readouterr()) == ("", "", "")


def test_a_changed_byte_gives_an_image_or_one_line(path, caplog, capfd):
    content, rng = path.read_bytes(), np.random.default_rng(1)
    for _ in range(40):
        changed = bytearray(content)
        changed[rng.integers(min(len(content), 400))] ^= rng.integers(1, 256)
        path.write_bytes(changed)
        outcome(path)
    assert (caplog.text, *capfd.readouterr()) == ("", "", "")


def test_spliced_headers_give_an_image_or_one_line(path):
    content = path.read_bytes()
    words = st.sampled_from(
        [b"", b"\0" * 4, b"\xff" * 4, b"\x7f\xff", b"99999999999", b"-1", b"\n"]
    )
    splices = st.tuples(
        st.integers(0, min(len(content), 600)), st.integers(0, 8), words | st.binary(max_size=4)
    )

    @settings(max_examples=40, derandomize=True, database=None, deadline=None)
    @given(st.lists(splices, min_size=1, max_size=3), st.none() | st.integers(1, len(content)))
    def run(changes, length):
        changed = bytearray(content)
        for start, removed, word in changes:
            changed[start : start + (removed if removed < 4 else len(word))] = word
        path.write_bytes(changed[:length])
        assert (found := outcome(path)) is None or 0 < found.size <= 16 * 10**5

    run()


def test_the_limit_counts_pixels_over_all_planes(path):
    shape, axes, *_ = FILES[path.name]
    pixels = int(np.prod(shape[: len(axes.removesuffix("S"))]))
    for limit in (pixels, None):
        assert read_image(path, max_pixels=limit).data.shape == shape
    with pytest.raises(ImageFileError, match=f"pass max_pixels={pixels} "):
        read_image(path, max_pixels=pixels - 1)


def test_what_is_no_image_file(tmp_path, file_of):
    with pytest.raises(FileNotFoundError, match=r"^cannot read .*two\\nlines: No such") as caught:
        read_image(tmp_path / "two\nlines")
    assert caught.value.errno == errno.ENOENT
    causes = {tmp_path: "a folder", file_of(b""): "empty", file_of(b"GIF89a"): "not a PNG"}
    for path, cause in causes.items():
        with pytest.raises(ImageFileError, match=f"it is {cause}"):
            read_image(path)
    with pytest.raises(TypeError, match="path must be"):
        read_image(3)
