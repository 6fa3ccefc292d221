"""``splinewave denoise``: remove noise."""

import argparse
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import (
    NoiseModel,
    denoise_anisotropic,
    denoise_bilateral,
    denoise_wavelet,
    estimate_noise_model,
)
from splinewave._typing import DType
from splinewave.cli import arguments, inputs, space
from splinewave.cli.console import Console
from splinewave.cli.filtering import Filter, filter_files
from splinewave.io.stacks import Stack
from splinewave.vision.noise.arguments import KINDS

_METHODS: dict[str, Callable[..., Any]] = {
    "wavelet": denoise_wavelet,
    "anisotropic": denoise_anisotropic,
    "bilateral": denoise_bilateral,
}


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "denoise",
        "remove noise",
        "Remove noise. It is measured in each image or volume, unless you describe it.",
        [
            "photo.png -o clean.png",
            "stack.tif --volume --dtype float32 -o clean.tif",
            "stack.tif --axes TYX --time -o steady.tif",
            "photo.png stack.tif --method bilateral --noise-sigma 12 -o clean/ --format tif",
        ],
        run,
    )
    parser.add_argument(
        "--method",
        choices=list(_METHODS),
        default="wavelet",
        help="shrink complex wavelets (the default), smooth along edges, or average similar pixels",
    )
    arguments.add_border_flags(parser, denoise_wavelet)

    group = parser.add_argument_group("the noise")
    one_of = group.add_mutually_exclusive_group()
    add = functools.partial(arguments.add_library_flag, one_of, denoise_wavelet)
    add("noise", "what to measure", choices=KINDS)
    help = "the standard deviation of white noise, in the image's units: a number or a map"
    add("noise_sigma", help, type=arguments.number_or_file, metavar="N|FILE")
    help = "measure it once, in the first plane of this file, with any spectrum"
    one_of.add_argument("--noise-from", type=Path, metavar="FILE", help=help)
    help = "a camera's electrons per count, read noise in electrons, and baseline in counts"
    one_of.add_argument("--camera", type=_camera, metavar="E,READ,BASE", help=help)
    help = "first replace single pixels that stand far out"
    arguments.add_library_flag(group, denoise_wavelet, "hot_pixels", help, action="store_true")

    group = parser.add_argument_group("for --method wavelet")
    add = functools.partial(arguments.add_library_flag, group, denoise_wavelet)
    add("transform", "of the first stage", choices=("dual_tree", "gabor"))
    add(
        "wiener",
        "of the second stage",
        choices=("auto", "cosine", "nonlocal", "dual_tree", "gabor", "none"),
    )
    add("levels", "of the transform", type=int, metavar="N")
    add("window", "odd side of the neighbourhood for local variances", type=int, metavar="N")
    help = "take time as a third axis, beside Y and X"
    space.add_space_flags(parser).add_argument("--time", action="store_true", help=help)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    function = _METHODS[options.method]
    names = "noise_sigma", "transform", "wiener", "levels", "window", "mode", "fill"
    settings = arguments.given(options, *names, "noise", "hot_pixels")
    arguments.refuse_unused(settings, function, f"--method {options.method}")
    if settings.get("wiener") == "none":
        settings["wiener"] = None
    if options.camera:
        settings["noise"] = options.camera
    elif options.noise_from:
        settings["noise"] = _measured_in_file(options, console)
    report = functools.partial(_report, settings, console)
    filter = Filter(function, settings, uses_spacing=options.method != "wavelet", report=report)
    return filter_files(filter, options, console)


def _camera(text: str) -> NoiseModel:
    try:
        electrons, read_noise, baseline = map(float, text.split(","))
        return NoiseModel.from_camera(electrons, read_noise=read_noise, baseline=baseline)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected three numbers such as 0.46,1.6,100, the first above 0; got {text!r}"
        ) from None


def _measured_in_file(options: argparse.Namespace, console: Console) -> NoiseModel:
    """One model serves every input, so that of a plane does not suit a volume."""
    image = inputs.read(options.noise_from, options, lazy=False)
    axes = space.space_of(image, options, uses_spacing=False).axes
    space.note_planar(options, len(axes) == 2 and "--noise-from of a plane")
    model = _measured(Stack.of(image, axes), len(axes), None)
    console.note(f"{options.noise_from}: {_in_words(model)}")
    return model


def _measured(stack: Stack, ndim: int, correlated: bool | None) -> NoiseModel:
    """Of the first image or volume."""
    first = stack.plane((0,) * (len(stack.axes) - ndim))
    return estimate_noise_model(
        first.visible(), correlated=correlated, channel_axis=stack.channel_axis, axes=range(ndim)
    )


def _report(
    settings: dict[str, Any],
    console: Console,
    source: Path,
    stack: Stack,
    where: space.Space,
    dtype: DType,
) -> None:
    if "noise_sigma" in settings or console.quiet:
        return
    model = kind = settings.get("noise", "auto")
    if isinstance(kind, str):
        model = _measured(stack, len(where.axes), None if kind == "auto" else kind == "correlated")
        several = math.prod(stack.shape[: -len(where.axes)]) > 1
        first = ", first plane" if len(where.axes) == 2 else ", first volume"
        console.note(f"{source}{first * several}: {_in_words(model)}")
    if dtype.kind != "f" and np.any(abs(model.gain - 1) < 0.5):
        console.note(
            f"{source}: {dtype.name} rounds away parts of a photon; --dtype float32 keeps them"
        )


def _in_words(model: NoiseModel) -> str:
    def listed(values: Any) -> str:
        return ", ".join(f"{value:.3g}" for value in np.ravel(values))

    kind = "noise" if model.spectrum is None else "correlated noise"
    if np.any(model.rician):
        kind = f"Rician {kind}"
    if np.any(model.gain):
        line = f"gain {listed(model.gain)} and offset {listed(model.offset)}"
        text = f"{kind} that follows brightness, with {line}"
    else:
        text = f"{kind} of {listed(model.sigma(0))}"
    limits = np.unique(np.hstack([model.low, model.high]))
    limits = limits[~np.isnan(limits)]
    return f"{text}, clipped at {listed(limits)}" if len(limits) else text
