"""The strongest installable peers, as users call them. Each imports only what it needs."""

import pickle
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.number]


def bilateral(image: Samples, sigma: float, contrast: float) -> Samples:
    """Out to 3 sigma."""
    import cv2

    return np.asarray(cv2.bilateralFilter(image, 2 * round(3 * sigma) + 1, contrast, sigma))


def two_real_transforms(x: Samples, levels: int) -> object:
    """For each axis, which is the redundancy of a complex transform."""
    import pywt

    return [pywt.wavedecn(x, "sym7", level=levels) for _ in range(2**x.ndim)]


def packets(x: Samples, levels: int) -> object:
    import pywt

    return [pywt.WaveletPacketND(x, "sym7").get_level(levels) for _ in range(2**x.ndim)]


def hilbert(x: Samples) -> Samples:
    from scipy import fft, signal

    with fft.set_workers(-1):
        return np.asarray(signal.hilbert(x).imag)


def scalogram(x: Samples, frequencies: Samples) -> Samples:
    import pywt

    return np.asarray(pywt.cwt(x, 1 / frequencies, "cmor1.8-1.0", method="fft")[0])


def denoise(image: Samples) -> Samples:
    """scikit-image's quickest denoiser that measures the noise. It is cruder than ours."""
    from skimage import restoration

    return np.asarray(restoration.denoise_wavelet(image, rescale_sigma=False))


def noise_level(image: Samples) -> float:
    from skimage import restoration

    return float(restoration.estimate_sigma(image))


def deconvolve(image: Samples, sigma: float) -> Samples:
    from scipy import ndimage
    from skimage import restoration

    reach = round(3 * sigma)
    psf = ndimage.gaussian_filter(np.pad(np.ones((1,) * image.ndim, image.dtype), reach), sigma)
    return np.asarray(restoration.richardson_lucy(image, psf, 30, clip=False))


def tensor_eigenvalues(image: Samples, sigma: float) -> Samples:
    from bioimage_cpp import filters

    return np.asarray(filters.structure_tensor_eigenvalues(image, 1.0, sigma))


def hessian_eigenvalues(image: Samples, sigma: float) -> Samples:
    from bioimage_cpp import filters

    return np.asarray(filters.hessian_of_gaussian_eigenvalues(image, sigma))


def ridges(image: Samples, sigmas: Sequence[float]) -> Samples:
    from skimage import filters

    return np.asarray(filters.frangi(image, sigmas, black_ridges=False))


def features(image: Samples) -> Samples:
    from skimage import feature

    return np.asarray(feature.multiscale_basic_features(image, sigma_min=1, sigma_max=4))


def blobs(image: Samples, least: float, most: float) -> Samples:
    from skimage import feature

    scale = image.ndim**-0.5
    return np.asarray(feature.blob_dog(image / image.max(), least * scale, most * scale, 1.6, 0.06))


def measure(labels: Samples, image: Samples) -> object:
    from skimage import measure

    wanted = "area", "centroid", "intensity_mean", "axis_major_length"
    return measure.regionprops_table(labels, image, wanted)


def flow(first: Samples, second: Samples) -> Samples:
    """DIS with its medium preset, as it is shipped."""
    import cv2

    method = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    field = method.calc(first, second, None)  # type: ignore[call-overload, unused-ignore]
    return np.asarray(field.transpose(2, 0, 1)[::-1])


def translation(first: Samples, second: Samples) -> Samples:
    import cv2

    return np.array(cv2.phaseCorrelate(first, second)[0][::-1])


def warp(image: Samples, field: Samples) -> Samples:
    import cv2

    rows, columns = field + np.indices(image.shape, np.float32)
    return np.asarray(cv2.remap(image, columns, rows, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT))


def stereo(left: Samples, right: Samples, most: int) -> Samples:
    import cv2

    mode = cv2.STEREO_SGBM_MODE_SGBM_3WAY
    matcher = cv2.StereoSGBM.create(0, 16 * (most // 16 + 1), 3, 72, 288, mode=mode)
    return np.asarray(matcher.compute(left, right) / np.float32(16))


if __name__ == "__main__":
    # What a user would write in place of our command: a pickled call, its input and its output.
    import tifffile

    call = pickle.loads(Path(sys.argv[1]).read_bytes())
    tifffile.imwrite(sys.argv[3], call(tifffile.imread(sys.argv[2])))
