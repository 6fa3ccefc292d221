import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from splinewave.io import write_image

LIGHT = np.linspace(2, 80, 160) * np.ones((120, 1))
COUNTS = np.float32(3 * np.random.default_rng(0).poisson(LIGHT) + 100)


@pytest.fixture(autouse=True)
def files(tmp_path):
    np.save(tmp_path / "counts.npy", COUNTS)
    np.save(tmp_path / "blurred.npy", ndimage.gaussian_filter(COUNTS, 0.8))
    np.save(tmp_path / "map.npy", 3 * np.sqrt(LIGHT))


def test_the_noise_is_reported(cli):
    (line,) = cli("denoise counts.npy -o a.npy").errors
    assert f"follows brightness, with gain {sw.estimate_noise_model(COUNTS).gain:.3g}" in line
    assert "--noise" not in "".join(cli("denoise blurred.npy -o b.npy").errors)
    (line,) = cli("denoise blurred.npy --noise correlated --wiener cosine -o c.npy").errors
    assert "correlated noise" in line


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--camera 0.5,2,100", {"noise": sw.NoiseModel(2, -184)}),
        ("--noise-from counts.npy", {"noise": "auto"}),
        (
            "--noise-sigma map.npy --hot-pixels",
            {"noise_sigma": 3 * np.sqrt(LIGHT), "hot_pixels": True},
        ),
        (
            "--noise white --mode wrap --wiener nonlocal",
            {"noise": "white", "mode": "wrap", "wiener": "nonlocal"},
        ),
    ],
)
def test_flags_reach_the_library(cli, flags, options):
    cli(f"denoise counts.npy {flags} -o a.npy")
    assert_allclose(np.load("a.npy"), sw.denoise_wavelet(COUNTS, **options), atol=1e-3)


@pytest.mark.parametrize(
    "flags", ["--camera 0,1,2", "--camera 1", "--noise poisson --noise-sigma 3"]
)
def test_bad_flags(refused, flags):
    assert flags.split()[0] in refused(f"denoise counts.npy {flags} -o a.npy", status=2)


def test_the_frame_that_gives_the_noise_is_not_replaced(refused, noise):
    for name in ("a.tif", "frame.tif"):
        write_image(name, noise(32, 32))
    command = "denoise a.tif --noise-from frame.tif -o frame.tif --overwrite --quiet"
    assert "frame.tif" in refused(command, status=2)


def test_a_magnitude_image_is_reported_as_rician(cli):
    head = 200.0 * (np.hypot(*np.ogrid[-64:64, -64:64]) < 40)
    real, imaginary = np.random.default_rng(0).normal(0, 10, (2, 128, 128))
    np.save("head.npy", np.hypot(head + real, imaginary))
    (line,) = cli("denoise head.npy -o clean.npy").errors
    assert "Rician noise of" in line
    assert np.load("clean.npy")[:12].mean() < 6  # the air reads 12.5 before
