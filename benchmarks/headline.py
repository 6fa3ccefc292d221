"""The README's table: the lowest speed-up of three processes, with the error of both sides."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import cv2
import diplib
import numpy as np
import skimage.data

import splinewave as sw
from benchmarks import cells, data, denoising, features, gaussian, ipp, motion
from benchmarks.calls.peers import flow
from benchmarks.cells.microscopy import HELD_OUT
from benchmarks.cells.scenes import f1_score, microscopy
from benchmarks.measure import best_times, in_new_process, print_table, psnr
from benchmarks.scenes import exact_at_samples, helix, photograph, swirl, volume
from benchmarks.stereo import scenes as stereo
from benchmarks.wavelets import load_dtcwt

_RUNS = 3
_SCRIPT = "from benchmarks.headline import speed_ups; print(*speed_ups())"


class Race(NamedTuple):
    task: str
    peer: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    errors: Callable[[], str]
    share: float = 1  # of our samples, on which a slow peer is timed


def _race(task: str, peer: str, ours: Any, theirs: Any, score: Callable[[Any], float]) -> Race:
    """One whose results are scored in dB."""

    def errors() -> str:
        return "{:.0f} and {:.0f} dB".format(*(score(np.asarray(f())) for f in (ours, theirs)))

    return Race(task, peer, ours, theirs, errors)


def _gaussians() -> Iterator[Race]:
    image, block, angles = photograph(1024), volume((128, 256, 256)), swirl(1024)

    def score(values: Any, sigma: float, result: Any) -> float:
        return psnr(result, gaussian.exact_gaussian(values, sigma))

    for sigma in (2, 16):
        opencv = partial(cv2.GaussianBlur, image, (0, 0), sigma, borderType=cv2.BORDER_REFLECT)
        peers = opencv, ipp.gaussian(image, sigma)
        # Both end at 4 sigma. Only OpenCV has our border, so it is the one that is scored.
        yield _race(
            f"Gaussian, sigma {sigma}",
            "The faster of OpenCV and Intel IPP",
            partial(sw.gaussian_filter, image, sigma),
            opencv,
            partial(score, image, sigma),
        )._replace(theirs=peers[np.argmin(best_times(*peers, seconds=0.3))])
    yield _race(
        "Gaussian of a volume, sigma 4",
        "DIPlib `Gauss`",
        partial(sw.gaussian_filter, block, 4),
        partial(diplib.Gauss, block, 4),
        partial(score, block, 4),
    )
    pixels, exact = exact_at_samples(image, 4, 2, angles)
    yield _race(
        "An angle for each pixel, widths (4, 2)",
        "DIPlib `AdaptiveGauss`",
        partial(sw.elliptical_filter, image, 4, 2, angles),
        partial(diplib.AdaptiveGauss, image, [angles], [2, 4], truncation=3),
        lambda result: psnr(result[pixels], exact),
    )


def _needles() -> Iterator[Race]:
    values, directions, crop = volume(gaussian.CUBE), helix(gaussian.CUBE), (slice(52, 76),) * 3
    ours = partial(sw.ellipsoidal_filter, values, 4, 2, directions)
    theirs = gaussian.adaptive_gauss(values[crop], 4, directions[crop])

    def errors() -> str:
        own = gaussian.needle_psnr(ours(), values, 4, directions)
        peer = gaussian.needle_psnr(theirs(), values[crop], 4, directions[crop])
        return f"{own:.0f} and {peer:.0f} dB"

    task, share = "A direction for each voxel, widths (4, 2, 2)", values[crop].size / values.size
    yield Race(task, "DIPlib `AdaptiveGauss`", ours, theirs, errors, share)


def _hessian() -> Iterator[Race]:
    block = volume((128, 256, 256))
    yield Race(
        "Hessian eigenvalues of a volume, sigma 2",
        "bioimage-cpp",
        partial(sw.hessian_eigenvalues, block, 2),
        partial(features.on_every_core, block, 2),
        lambda: "off by {} and {}".format(*features.errors(block[:90, :90, :90], 2)),
    )


def _bilateral() -> Iterator[Race]:
    image = np.rint(255 * photograph(1024)).astype(np.float32)
    ours = partial(sw.bilateral_filter, image, 5, 30)
    theirs = partial(cv2.bilateralFilter, image, 31, 30, 5, borderType=cv2.BORDER_REFLECT)
    # OpenCV is timed on bytes, where it is faster, and scored on floats, where it is closer.
    yield _race(
        "Bilateral filter, sigma 5",
        "OpenCV `bilateralFilter`",
        ours,
        theirs,
        lambda result: psnr(result, ours(method="direct", tolerance=1e-6), 255),
    )._replace(
        theirs=partial(theirs.func, image.astype(np.uint8), *theirs.args[1:], **theirs.keywords)
    )


def _dual_tree() -> Iterator[Race]:
    image, peer = photograph(1024), load_dtcwt().Transform2d("near_sym_b", "qshift_b")
    yield _race(
        "Dual-tree transform and its inverse",
        "dtcwt",
        lambda: sw.dual_tree_transform(image, 4).inverse(),
        lambda: peer.inverse(peer.forward(image, 4)),
        partial(psnr, exact=image),
    )


def _stereo() -> Iterator[Race]:
    left, right, truth = skimage.data.stereo_motorcycle()
    ours = partial(sw.stereo_match, left, right, 63, channel_axis=-1)

    def errors() -> str:
        results = ours().disparity, stereo.opencv(left, right, 63)
        return "{:.1f} and {:.1f}% bad".format(
            *(sw.bad_pixel_percentage(r, truth) for r in results)
        )

    theirs = partial(stereo.opencv_raw, left, right, 63)
    yield Race("Stereo at 741 by 500", "OpenCV `StereoSGBM`, 3-way", ours, theirs, errors)


def _denoising() -> Iterator[Race]:
    """The peer is timed at its fastest settings, and scored at the best for each image."""
    if not data.why_absent():
        pairs = list(data.grey_images(15).values())
        noisy = pairs[0][1].astype(np.float32)

        def errors() -> str:
            own = fmean(denoising.score(sw.denoise_wavelet(x), clean) for clean, x in pairs)
            peer = fmean(denoising.NON_LOCAL_MEANS.tuned(*pair, 15) for pair in pairs)
            return f"{own:.1f} and {peer:.1f} dB*"

        calls = partial(sw.denoise_wavelet, noisy), partial(denoising.non_local_means, noisy, 15)
        yield Race("Denoising at 512²", "scikit-image `denoise_nl_means`", *calls, errors)


def _flow() -> Iterator[Race]:
    if not data.why_absent("motion"):
        folders = sorted((data.folder() / "motion" / "flow").glob("mbflow_*"))
        pairs = [motion.flow_pair(folder.name) for folder in folders]

        def fields(method: Any) -> list[Any]:
            return [method(first, second) for first, second, _ in pairs]

        ours = partial(fields, partial(sw.estimate_displacement, motion="piecewise"))
        theirs = partial(fields, flow)

        def errors() -> str:
            truths = [truth for *_, truth in pairs]
            means = (fmean(map(motion.flow_error, call(), truths)) for call in (ours, theirs))
            return "{:.2f} and {:.2f} px".format(*means)

        yield Race("Optical flow, Middlebury", "OpenCV DIS, medium", ours, theirs, errors)


def _cells() -> Iterator[Race]:
    if not data.why_absent("microscopy"):
        fields = list(microscopy("u2os"))[HELD_OUT["u2os"]]

        def ours(field: Any = fields[0]) -> Any:
            return sw.detect_cells(field.image, *field.radii)

        def theirs(field: Any = fields[0]) -> Any:
            return cells.PEERS["blob_dog"](cells.scaled_for_peers(field.image), *field.radii)

        def errors() -> str:
            means = (fmean(f1_score(find(f), f.labels) for f in fields) for find in (ours, theirs))
            return "F1 {:.2f} and {:.2f}*".format(*means)

        yield Race("Nuclei at 696 by 520", "scikit-image `blob_dog`", ours, theirs, errors)


def _races() -> Iterator[Race]:
    smoothing = _gaussians, _needles, _hessian, _bilateral
    for group in (*smoothing, _dual_tree, _denoising, _cells, _stereo, _flow):
        yield from group()


def speed_ups() -> Iterator[float]:
    for race in _races():
        ours, theirs = best_times(race.ours, race.theirs, rounds=5, seconds=1)
        yield theirs / race.share / ours


def run() -> None:
    ratios = np.min([in_new_process(_SCRIPT) for _ in range(_RUNS)], 0)
    rows = [
        [race.task, race.peer, _rounded_down(ratio), race.errors()]
        for race, ratio in zip(_races(), ratios, strict=True)
    ]
    print_table("Speed-ups", ["Task", "Peer", "Speed-up", "Accuracy, ours and theirs"], rows)


def _rounded_down(ratio: float) -> str:
    return f"{int(10 * ratio) / 10 if ratio < 10 else int(ratio)}x"
