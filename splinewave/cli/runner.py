"""What every command that reads images shares: planning its outputs, its batch and its errors."""

from __future__ import annotations

import argparse
import functools
import importlib.util
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import DTypeLike

from splinewave.cli import inputs, paths
from splinewave.cli.arguments import flag
from splinewave.cli.console import Console
from splinewave.cli.failures import describe, uninterrupted
from splinewave.io import Image, check_writable, write_image
from splinewave.io.atomic import atomic_output, check_target, together
from splinewave.io.formats import holds_spacing, lost_headers
from splinewave.io.stacks import Stack
from splinewave.io.units import length_in

if TYPE_CHECKING:
    from tqdm import tqdm

Content = Image | Iterable[bytes]


class Output(NamedTuple):
    """A kind of file that a command writes for each input."""

    option: str  # that names it; "output" is the main one
    ending: str | None  # of its name in a folder; None keeps the input's
    is_image: bool = True  # or else its suffix must be that of `ending`
    is_default: bool = False  # it is written beside the main output, unless --no-OPTION is given


class Job:
    """One input, or one pair, and the files to write for it, by their options."""

    def __init__(
        self,
        sources: Sequence[Path],
        paths: dict[str, Path],
        options: argparse.Namespace,
        console: Console,
    ) -> None:
        self.sources = sources
        self.paths = paths
        self.options = options
        self.console = console
        self.subject = sources  # what an error is about

    def read_whole(self, command: str, number: int = 0) -> Image:
        """For a command that cannot work by chunks."""
        if inputs.is_zarr(self.sources[number]):
            shape = Stack.of(inputs.read(self.sources[number], self.options, lazy=True)).shape
            inputs.refuse_beyond_limit(shape, self.options, f"{command} cannot work by chunks")
        return self.read(number)

    def read(self, number: int = 0, *, lazy: bool = False) -> Image:
        """With the calibration that ``--spacing`` gives."""
        self.subject = [self.sources[number]]
        image = inputs.read(self.sources[number], self.options, lazy=lazy)
        self.subject = self.sources
        spacing = getattr(self.options, "spacing", None)
        if not (spacing and spacing[-1].unit):
            return image
        unit = spacing[-1].unit
        before = image.metadata.get("unit")
        is_placed = "geotiff" in image.metadata or "fits_header" in image.metadata
        if is_placed and before and not length_in(1, unit, before):
            self.warn(f"--spacing is in {unit}, so its coordinates keep their steps in {before}")
        return image.with_spacing([step.value for step in spacing], unit)

    def check(self, images: Mapping[str, Image], dtype: DTypeLike | None = None) -> None:
        """Refuse, before the work, images that their files could not hold."""
        for option in images.keys() & self.paths.keys():
            image = images[option]
            check_writable(
                self.paths[option],
                shape=image.data.shape,
                axes=image.axes,
                dtype=dtype or image.data.dtype,
                has_alpha=image.has_alpha,
                overwrite=self.options.overwrite,
            )

    def write(self, contents: Mapping[str, Content], **settings: Any) -> int:
        """Those that were asked for. Returns the number of samples that were clipped."""
        wanted = {self.paths[name]: each for name, each in contents.items() if name in self.paths}
        clipped = write_together(wanted, self.options, self.console, **settings)
        if isinstance(image := contents.get("output"), Image):
            self._warn_of_losses(self.paths["output"], image)
        return clipped

    def warn(self, text: str) -> None:
        self.console.warn(f"{self.sources[0]}: {text}")

    def _warn_of_losses(self, path: Path, image: Image) -> None:
        lost = lost_headers(path, image)
        spacing = getattr(self.options, "spacing", None)
        if spacing and spacing[-1].unit and not holds_spacing(path, spacing[-1].unit):
            lost.append(f"spacing in {spacing[-1].unit}")
        if lost:
            self.console.warn(f"{path}: this format has no place for the {' and '.join(lost)}")
        if unkept := image.metadata.get("unkept"):
            self.console.warn(f"{path}: it lacks the input's {' and '.join(unkept)}")


def run(
    work: Callable[[Job], None],
    outputs: Sequence[Output],
    options: argparse.Namespace,
    console: Console,
    *,
    pair: Sequence[Path] = (),
    shared: Mapping[str, Path] | None = None,
    prepare: Callable[[], object] | None = None,
    finish: Callable[[], None] | None = None,
) -> int:
    """Do the `work` for each input, or for one `pair`, and return the exit status.

    `shared` has outputs of the whole batch. An error in `prepare` stops the batch before it starts.
    """
    groups = [pair] if pair else [[path] for path in options.inputs]
    jobs = _planned(groups, outputs, shared or {}, options, console)
    failures = []
    with _scheduling(options, console), console.noting_compilation():
        if prepare:
            prepare()
        with console.progress(len(jobs), "file") as bar:
            for job in jobs:
                try:
                    for output in outputs:
                        if not output.is_image and output.option in job.paths:
                            check_file(job.paths[output.option], output.ending or "", options)
                    work(job)
                except Exception as error:
                    console.warn(describe(error, options, job.subject))
                    failures.append(job.sources[0])
                bar.update()
    if finish:
        finish()
    if failures and len(jobs) > 1:
        names = ", ".join(map(str, failures))
        console.warn(f"{len(failures)} of {len(jobs)} inputs failed: {names}")
    return int(bool(failures))


def check_file(path: Path, ending: str, options: argparse.Namespace) -> None:
    """For a file that is no image. It must have the suffix of `ending`."""
    suffix = ending[ending.rindex(".") :]
    if path.suffix.lower() != suffix:
        raise ValueError(f"cannot write {path}: its name must end in {suffix}")
    check_target(path, overwrite=options.overwrite)


def write_together(
    contents: Mapping[Path, Content], options: argparse.Namespace, console: Console, **settings: Any
) -> int:
    """No file takes its name until all are complete. `settings` are for `write_image`."""
    clipped = 0
    with together() as pending:
        for path, content in contents.items():
            if isinstance(content, Image):
                clipped += write_image(path, content, overwrite=options.overwrite, **settings)
            else:
                with atomic_output(path, overwrite=options.overwrite) as file:
                    file.writelines(content)
        with uninterrupted():
            pending.close()
    for path in contents:
        console.result(f"Wrote {path}")
    return clipped


def _planned(
    groups: Sequence[Sequence[Path]],
    outputs: Sequence[Output],
    shared: Mapping[str, Path],
    options: argparse.Namespace,
    console: Console,
) -> list[Job]:
    sources = [group[0] for group in groups]
    planned: dict[str, list[Path]] = {}
    for option, ending, _, is_default in outputs:
        is_main = option == "output"
        planned[option] = paths.destinations(
            "-o" if is_main else flag(option),
            getattr(options, option),
            sources,
            ending,
            format=getattr(options, "format", None) if is_main else None,
        )
        if is_default and not planned[option] and not getattr(options, f"no_{option}", False):
            planned[option] = paths.beside(planned["output"], ending or "")
    writers = [
        (str(source) if option == "output" else f"{flag(option)} of {source}", path)
        for option, some in planned.items()
        for source, path in zip(sources, some, strict=False)
    ]
    # The parser gives a Path for every file that is read, and for no other.
    read = [value for value in vars(options).values() if isinstance(value, Path)]
    paths.refuse_clashes([*shared.items(), *writers], [*sources, *read])
    return [
        Job(group, {option: some[n] for option, some in planned.items() if some}, options, console)
        for n, group in enumerate(groups)
    ]


@contextmanager
def _scheduling(options: argparse.Namespace, console: Console) -> Iterator[None]:
    """Set the scheduler for the block. Dask is imported only if some input needs it."""
    sources = options.inputs if "stream" in options else []
    if sources and options.scheduler:
        if not importlib.util.find_spec("distributed"):
            raise ModuleNotFoundError(
                "--scheduler needs distributed, which comes with the dask extra: "
                'run pip install ".[dask]" in a clone of splinewave'
            )
        from splinewave.cli.cluster import connected

        with connected(options.scheduler, console, options.worker_timeout):
            yield
    elif any(inputs.streams(path, options) for path in sources) and importlib.util.find_spec(
        "dask"
    ):
        import dask

        with dask.config.set(scheduler=functools.partial(_on_threads, console)):
            yield
    else:
        yield


def _on_threads(console: Console, graph: object, keys: object, **settings: object) -> object:
    import dask.threaded

    with ExitStack() as bars:
        bar: tqdm = None

        def start(_: object, state: Mapping[str, Sequence[object]]) -> None:
            nonlocal bar
            total = len(state["ready"]) + len(state["waiting"])
            bar = bars.enter_context(console.progress(total, "task"))

        def finish(*_: object) -> None:
            bar.update()

        callbacks = [(None, start, None, finish, None)]
        return dask.threaded.get(graph, keys, **settings | {"callbacks": callbacks})
