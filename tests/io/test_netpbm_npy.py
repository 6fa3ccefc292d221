import io

import numpy as np
import pytest
from PIL import Image as Pillow

from splinewave.io import Image, ImageFileError, read_image, write_image


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P1\n# note\n3 2\n0 1 0\n110", np.uint8([[255, 0, 255], [0, 0, 255]])),
        (b"P4 3 2\n\x40\xc0", np.uint8([[255, 0, 255], [0, 0, 255]])),
        (b"P2 3#w\n1 15\n0 7 # x\n15\n", np.uint8([[0, 119, 255]])),
        (b"P2 2 1 1000 999 1000", np.uint16([[999, 1000]])),
        (b"P3 1 1 255 1 2 3\n", np.uint8([[[1, 2, 3]]])),
        (b"P5 3 1 255\n\n #", np.uint8([[10, 32, 35]])),
        (b"P5\r\n2 1\r\n255\r\n\x01\x02", np.uint8([[1, 2]])),
        (b"P5 2 1 255\r\n\x02", np.uint8([[10, 2]])),
        (b"P5\n# a\n\n # b\n2#c\n1 255#d\n#\x02", np.uint8([[35, 2]])),
        (b"P4\n# a\n\n# b\n3 1\n\x40", np.uint8([[255, 0, 255]])),
        pytest.param(
            b"P6\n" + b"# note\n" * 999 + b"1 1 255\nabc", np.uint8([[[97, 98, 99]]]), id="long"
        ),
        (b"P5 1 1 4095\n\x01\x02", np.uint16([[258]])),
        (b"P6 1 1 65535\n\x01\x00\x00\x02\xff\xff", np.uint16([[[256, 2, 65535]]])),
    ],
)
def test_netpbm(file_of, assert_reads, content, expected):
    assert_reads(file_of(content), expected, "YXS"[: expected.ndim])


@pytest.mark.parametrize(("order", "scale"), [("<", b"-1.0"), (">", b"2.5")])
@pytest.mark.parametrize(("kind", "shape"), [(b"Pf", (2, 3)), (b"PF", (2, 3, 3))])
def test_pfm(noise, file_of, assert_reads, order, scale, kind, shape):
    values = noise(shape, "float32")
    values.flat[:3] = np.inf, np.nan, -np.inf
    content = b"%b\n3 2\n%b\n" % (kind, scale) + values[::-1].astype(f"{order}f4").tobytes()
    assert_reads(file_of(content), values, "YXS"[: len(shape)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"P5 2 2 255\n123", "truncated"),
        (b"P2 2 2 255\n1 2 3\n", "truncated"),
        (b"P2 1 1 255\n \n", "truncated"),
        (b"P2 2 1 255\n1 -2\n", "whole numbers"),
        (b"P2 1 1 255\n4294967297\n", "4294967297"),
        (b"P1 2 1 02", "corrupt"),
        (b"P2 1 1 9\n10\n", "above its largest"),
        (b"P5 1 1 0\n\0", "largest value"),
        (b"P5 0 1 255\n", "no image"),
        (b"P5 -1 1 255\n", "corrupt"),
        (b"P5 1 1 255\n\0P5 1 1 255\n\0", "several images"),
        (b"Pf 1 1 0\n\0\0\0\0", "byte order"),
        (b"Pf 99999 99999 -1\n", "max_pixels="),
    ],
)
def test_bad_netpbm(file_of, content, message):
    with pytest.raises(ImageFileError, match=message):
        read_image(file_of(content))


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b" \n"])
def test_pfm_samples_that_look_like_white_space(file_of, assert_reads, line_end):
    samples = b"\n \n?\0\0\x80?"
    path = file_of(line_end.join([b"Pf", b"2 1", b"-1.0", samples]))
    assert_reads(path, np.frombuffer(samples, "<f4")[None], "YX")


def test_twelve_bit_pgm_keeps_its_white_while_the_values_fit(file_of, tmp_path):
    image, path = read_image(file_of(b"P2 2 1 4095 7 4000")), tmp_path / "a.pgm"
    for gain, header in {1: b"P5\n2 1\n4095\n", 2: b"P5\n2 1\n65535\n"}.items():
        write_image(path, image.with_color(image.color * gain), overwrite=True)
        assert path.read_bytes() == header + (image.data * gain).astype(">u2").tobytes()


@pytest.mark.parametrize("extension", ["pbm", "pgm", "png", "tif"])
def test_a_mask_is_black_and_white(noise, tmp_path, assert_reads, extension):
    mask, path = noise((5, 11)) > 127, tmp_path / f"a.{extension}"
    write_image(path, mask)
    assert_reads(path, mask * np.uint8(255), "YX")
    with Pillow.open(path) as picture:
        np.testing.assert_array_equal(picture.convert("L"), mask * 255)


def npy(values, **options):
    file = io.BytesIO()
    np.lib.format.write_array(file, values, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((5, 3), "YX"), ((5, 6, 3), "YXS"), ((5, 6, 2), "QYX"), ((2, 5, 6, 4), "QYXS")],
)
@pytest.mark.parametrize(("order", "version"), [("C", (1, 0)), ("F", (3, 0))])
def test_npy_axes(noise, file_of, assert_reads, shape, axes, order, version):
    values = noise(shape, "int16")
    path = file_of(npy(values.astype(">i2", order), version=version))
    assert_reads(path, values, axes, shape[-1] == 4)


def test_given_axes_are_put_in_order(noise, file_of, assert_reads):
    values = noise((5, 6, 4))
    path = file_of(npy(values))
    assert_reads(path, values, "ZYX", given_axes="zyx")
    assert_reads(path, values.transpose(2, 0, 1), "CYX", given_axes="YXC")
    assert_reads(path, values.transpose(2, 1, 0), "YXS", given_axes="SXY")
    with pytest.raises(ImageFileError, match=r"file0: axes='YX' .* shape \(5, 6, 4\)"):
        read_image(path, axes="YX")


def test_npy_that_is_no_image(file_of):
    def claiming(*shape):
        file = io.BytesIO()
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        return file.getvalue()

    for content, message in [
        (npy(np.full((2, 2), None)), "object, not numbers"),
        (npy(np.zeros(4)), "at least 2 axes"),
        (npy(np.zeros((0, 4))), "no image"),
        (claiming(2000, 1000, 1000), "over the limit"),
        (claiming(1000, 1000), "truncated"),
    ]:
        with pytest.raises(ImageFileError, match=message):
            read_image(file_of(content))
    with pytest.raises(ImageFileError, match="of 8000000000 bytes each"):
        read_image(file_of(claiming(10, 10, 10**9)), axes="YXS")


@pytest.mark.parametrize(
    ("shape", "axes", "has_alpha"),
    [((5, 6, 3), "ZYX", False), ((5, 6, 2), "YXS", True), ((5, 6, 4), "YXS", False)],
)
def test_npy_refuses_what_it_would_misread(tmp_path, shape, axes, has_alpha):
    with pytest.raises(ValueError, match="would be read back as"):
        write_image(tmp_path / "a.npy", Image(np.zeros(shape), axes, has_alpha))
