"""The result of a run."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sarp._layout import Array
from sarp.errors import Error


class RunFile:
    """The run file that the user has named, or the bytes of one without draws."""

    def __init__(self, path: Path, is_kept: bool):
        self.path, self.content = path.absolute(), None if is_kept else path.read_bytes()
        self.written = path.stat().st_mtime_ns

    @contextlib.contextmanager
    def opened(self) -> Iterator[Path]:
        if self.content is None:
            if self.path.stat().st_mtime_ns != self.written:
                raise Error(f"{self.path} has been replaced since this run wrote it")
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="sarp-") as folder:
            (path := Path(folder, "run.nc")).write_bytes(self.content)
            yield path


@dataclass(eq=False, repr=False)
class Run:
    """What a sampler has found. Its text is the report, and run[name] is a trace.

    Attributes:
        mean: over all chains, in the field's shape. Where arrays are distributed, this rank's part.
        sd: the standard deviation, likewise.
        mean_error: the mean's standard error, likewise.
        quantiles: for each probability of the argument quantiles, that quantile of each entry.
        quantile_resolution: how far those may be from the draws' own; or None without them.
        draws: by chain, draw and the field's axes; or None, if they were not kept.
        traces: by chain and draw, for lp, each unknown hyperparameter and each quantity.
        summary: the JSON summary, with the verdict, the diagnostics and the work.
        report: what was run, what it gave, and any reason not to trust it.
    """

    mean: Array
    sd: Array
    mean_error: Array
    quantiles: dict[float, Array]
    quantile_resolution: Array | None
    draws: Array | None
    traces: dict[str, Array]
    summary: dict[str, Any]
    report: str
    _file: RunFile | None

    def __repr__(self) -> str:
        return self.report.rstrip()

    def __getitem__(self, name: str) -> Array:
        return self.traces[name]

    def _opened(self) -> contextlib.AbstractContextManager[Path]:
        if self._file is None:
            raise Error("This rank has no run file: ask the first rank, and on several machines give output")
        return self._file.opened()

    def to_arviz(self) -> Any:
        """The run file as ArviZ reads it, with the draws as x in the field's shape. It needs arviz and h5netcdf."""
        import arviz
        import xarray

        with self._opened() as path, xarray.open_datatree(path, engine="h5netcdf") as tree:
            groups: dict[str, Any] = {name: group.to_dataset().load() for name, group in tree.children.items()}
            attributes = dict(tree.attrs)
        if (
            self.draws is not None
            and self.mean.size == self.summary["dimension"]
            and len(self.draws) == self.summary["chains"]
        ):
            axes = {f"x_dim_{axis}": range(size) for axis, size in enumerate(self.mean.shape)}
            posterior = groups["posterior"].drop_vars(["x", "x_dim_0"], errors="ignore")
            groups["posterior"] = posterior.assign(x=(("chain", "draw", *axes), self.draws)).assign_coords(axes)
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(attrs=attributes, **groups)
        return xarray.DataTree.from_dict({"/": xarray.Dataset(attrs=attributes), **groups})

    def plot(self, path: str | Path | None = None) -> Any:
        """The page of sarp-plot as a matplotlib Figure, which is also saved to path. It needs matplotlib and h5py."""
        import h5py  # noqa: F401  (the script would answer its absence by exiting)
        import matplotlib

        from sarp import _plot  # type: ignore[attr-defined]

        with self._opened() as file, matplotlib.rc_context(_plot.STYLE):
            figure = _plot.draw(_plot.read(file), "sarp")
            if path is not None:
                figure.savefig(path, dpi=_plot.DOTS_PER_INCH)
        return figure
