"""Time and angle error of `structure_tensor`, and time of `denoise_anisotropic`, beside
scikit-image."""

from functools import partial

import numpy as np
import structure_tensor as package
from skimage import feature, restoration

import splinewave as sw
from benchmarks.measure import at_least, best_times, milliseconds, print_table, psnr
from benchmarks.scenes import photograph, volume
from splinewave._typing import Array


def run() -> None:
    for table in (_speed, _volume, _angles, _denoising):
        table()


def _peer_entries(image: Array, sigma: float) -> Array:
    return feature.structure_tensor(image, sigma, mode="reflect", order="rc")


def _peer(image: Array, sigma: float) -> tuple[Array, Array]:
    """The angle and the eigenvalues, by scikit-image."""
    yy, yx, xx = entries = _peer_entries(image, sigma)
    return np.arctan2(-2 * yx, yy - xx) / 2, feature.structure_tensor_eigenvalues(entries)


def _speed() -> None:
    rows = []
    for side, sigma, dtype in (
        (256, 2, "float32"),
        (1024, 2, "float32"),
        (1024, 8, "float32"),
        (1024, 32, "float32"),
        (1024, 2, "float64"),
    ):
        image = photograph(side).astype(dtype)
        calls = (partial(f, image, sigma) for f in (sw.structure_tensor, _peer, _peer_entries))
        times = best_times(*calls, rounds=3, seconds=0.3)
        ratios = (f"{time / times[0]:.1f}x" for time in times[1:])
        rows.append([f"{side}² {dtype}", sigma, *map(milliseconds, times), *ratios])
    header = ["image", "sigma", "ours, ms", "scikit-image, ms", "its entries alone, ms"]
    title = "structure_tensor, with angles and eigenvalues"
    print_table(title, [*header, "speed-up", "over the entries alone"], rows)


def _volume() -> None:
    values = volume((128, 128, 128))

    def peer(values: Array) -> Array:
        return package.eig_special_3d(package.structure_tensor_3d(values, 1, 4))[1][::-1]

    def ours(values: Array) -> Array:
        return np.moveaxis(sw.structure_tensor(values, 4, axes=(0, 1, 2)).direction, -1, 0)

    times = best_times(partial(ours, values), partial(peer, values))
    along, first, second = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    at = np.moveaxis(np.indices((64, 64, 64)), 0, -1)
    fibres = np.exp(np.cos(at @ first / 2) + np.cos(at @ second / 2.3)).astype(np.float32)
    sines = (np.cross(f(fibres)[:, 24:40, 24:40, 24:40], along, axisa=0) for f in (ours, peer))
    errors = [f"{np.degrees(np.linalg.norm(each, axis=-1).max()):.1g}" for each in sines]
    row = [milliseconds(times[0]), at_least(times[1] / times[0], 10, "x"), *errors]
    header = ["ours, ms", "over structure-tensor", "our worst angle on fibres, degrees", "theirs"]
    print_table("structure_tensor, 128³, sigma 4, with eigenvectors", header, [row])


def _angles() -> None:
    """scikit-image's Sobel gradient blurs about as much as a `gradient_sigma` of 0.7."""
    down, right = np.indices((96, 96))
    angles = np.linspace(0, np.pi / 2, 31)[:, None, None]
    noise = np.random.default_rng(0).standard_normal((len(angles), 96, 96))
    rows = []
    for period, level in ((3, 0), (4, 0), (6, 0), (12, 0), (4, 0.3), (12, 0.3)):
        stripes = np.sin(2 * np.pi / period * (down * np.cos(angles) - right * np.sin(angles)))
        stripes += level * noise
        found = [sw.structure_tensor(stripes, gradient_sigma=s).angle for s in (1, 0.7)]
        found.append(np.array([_peer(image, 2)[0] for image in stripes]))
        errors = (np.array(found) - angles + np.pi / 2) % np.pi - np.pi / 2
        rms = np.degrees(np.sqrt((errors[..., 16:-16, 16:-16] ** 2).mean((1, 2, 3))))
        rows.append([period, level, *(f"{error:.2g}" for error in rms)])
    header = ["period", "noise", "ours", "gradient_sigma=0.7", "scikit-image"]
    print_table("Rms angle error in degrees, on sinusoids of amplitude 1", header, rows)


def _denoising() -> None:
    rows = []
    for side in (512, 1024):
        clean = photograph(side)
        noisy = clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
        peers = [
            partial(restoration.denoise_tv_chambolle, noisy, w) for w in (0.07, 0.1, 0.14, 0.2)
        ]
        peer = max(peers, key=lambda call: psnr(call(), clean))
        calls = partial(sw.denoise_anisotropic, noisy), peer
        times = best_times(*calls, rounds=3)
        scores = (f"{psnr(call(), clean):.2f}" for call in calls)
        rows.append([f"{side}²", *map(milliseconds, times), f"{times[1] / times[0]:.1f}x", *scores])
    header = ["image", "ours, ms", "total variation, ms", "speed-up", "ours, dB", "theirs, dB"]
    print_table("denoise_anisotropic at 20 dB, beside total variation's best weight", header, rows)
