"""The Middlebury scenes that stereo matchers are scored on, and OpenCV's matcher as the peer."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from benchmarks import data
from splinewave._typing import Array

SCENES = ("teddy", "cones", "venus", "tsukuba", "cloth1", "cloth2", "motorcycle")
PEER_MODES = ("MODE_SGBM_3WAY", "MODE_HH")


class Scene(NamedTuple):
    """A colour pair in uint8, and the left view's true disparity: NaN where it is unknown."""

    left: Array
    right: Array
    truth: Array
    is_kitti: bool = False

    @property
    def max_disparity(self) -> int:
        """The search runs from 0 to this, which makes a multiple of 16 disparities."""
        return max(16 * (math.ceil(np.nanmax(self.truth)) // 16 + 1) - 1, 127 * self.is_kitti)

    def bad(self, disparity: Array) -> Array:
        """For each known pixel, whether it is off by over 1, or in KITTI by over 3 and 5%."""
        known = np.isfinite(self.truth)
        errors, truth = abs(disparity - self.truth)[known], self.truth[known]
        return np.asarray((errors > 3) & (errors > 0.05 * truth) if self.is_kitti else errors > 1)


def why_absent() -> str:
    """The reason to skip what needs the scenes, or "" if they are there."""
    return data.why_absent("stereo")


def scene(name: str) -> Scene:
    """One of `SCENES`."""
    return _read(data.folder() / "stereo" / name, with_occlusions=True)


def scenes_of(prefix: str) -> list[Scene]:
    """The set "mb14", "eth3d" or "kitti", which is scored where it is not occluded."""
    folders = sorted((data.folder() / "motion" / "stereo").glob(f"{prefix}_*"))
    return [_read(folder, with_occlusions=False) for folder in folders]


def _read(folder: Path, *, with_occlusions: bool) -> Scene:
    views = []
    for side in ("left", "right"):
        with Image.open(folder / f"{side}.png") as file:
            views.append(np.array(file.convert("RGB")))
    with np.load(folder / "disparity.npz") as file:
        truth = np.where(with_occlusions or file["nonoccluded"], file["disparity"], np.nan)
    return Scene(views[0], views[1], truth, folder.name.startswith("kitti"))


def opencv_raw(
    left: Array, right: Array, max_disparity: int, mode: str = PEER_MODES[0], outdoors: bool = False
) -> Array:
    """`StereoSGBM` at its best, in sixteenths of a pixel and negative in holes. Time this.

    `outdoors` takes the settings that suit ETH3D and KITTI, which compare grey views.
    """
    import cv2

    count = 16 * (max_disparity // 16 + 1)
    if outdoors:
        left, right = (cv2.cvtColor(view, cv2.COLOR_RGB2GRAY) for view in (left, right))
    block, step, jump, cap = (5, 400, 2400, 31) if outdoors else (3, 216, 864, 63)
    matcher = cv2.StereoSGBM.create(
        minDisparity=0,
        numDisparities=count,
        blockSize=block,
        P1=step,
        P2=jump,
        disp12MaxDiff=1,
        preFilterCap=cap,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
        mode=getattr(cv2, f"STEREO_SGBM_{mode}"),
    )
    # OpenCV leaves out the columns for which part of the range falls outside the right image.
    padded = (cv2.copyMakeBorder(x, 0, 0, count, 0, cv2.BORDER_REPLICATE) for x in (left, right))
    return np.asarray(matcher.compute(*padded)[:, count:])


def opencv(
    left: Array, right: Array, max_disparity: int, mode: str = PEER_MODES[0], outdoors: bool = False
) -> Array:
    """The peer's dense disparity: a hole takes the lower of its row's nearest valid values."""
    raw = opencv_raw(left, right, max_disparity, mode, outdoors)
    values, columns = np.where(raw >= 0, raw / np.float32(16), np.inf), np.arange(raw.shape[1])
    before = np.maximum.accumulate(np.where(raw >= 0, columns, 0), 1)
    after = np.minimum.accumulate(np.where(raw >= 0, columns, columns[-1])[:, ::-1], 1)[:, ::-1]
    filled = np.minimum(*(np.take_along_axis(values, at, 1) for at in (before, after)))
    return np.where(np.isfinite(filled), filled, 0).astype(np.float32)
