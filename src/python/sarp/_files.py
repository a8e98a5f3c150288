"""The files through which the library hands over its report, its summary and its run file."""

import json
import tempfile
from pathlib import Path
from typing import Any

from sarp import _core
from sarp._ranks import Ranks
from sarp.run import RunFile


class Files:
    """What the user has not named goes to a scratch folder of the first rank. Its methods are collective."""

    def __init__(self, sampler: Any, ranks: Ranks, keeps_draws: bool):
        self.sampler, self.ranks = sampler, ranks
        with ranks.agreed():
            self.scratch = tempfile.TemporaryDirectory(prefix="sarp-") if ranks.rank == 0 else None
        self.folder = Path(ranks.share(self.scratch and self.scratch.name))
        self.summary = Path(_core.get_option("-sarp_summary") or self.folder / "summary.json")
        with ranks.agreed():
            if ranks.rank == 0 and self.summary.exists() and not self.summary.is_file():
                raise ValueError(f"summary must name a regular file, not {self.summary}")
        sampler.set_summary(self.summary)

        # The draws from before a restart reach memory through the run file.
        checkpoint, output = _core.get_option("-sarp_checkpoint"), _core.get_option("-sarp_output")
        named = output or (f"{checkpoint}.nc" if checkpoint and keeps_draws else None)
        self.is_named, self.output = bool(named), Path(named) if named else None
        if not named and all(ranks.gather(self.folder.is_dir())):  # every rank writes to it
            self.output = self.folder / "run.nc"
        if self.output:
            sampler.set_output(self.output, self.is_named)

    def close(self) -> None:
        if self.scratch:
            self.scratch.cleanup()

    def _read(self, path: Path) -> str:
        with self.ranks.agreed():
            text = path.read_text("utf-8", "replace") if self.ranks.rank == 0 else None
        return self.ranks.share(text)

    def read_summary(self) -> dict[str, Any]:
        return json.loads(self._read(self.summary))

    def read_report(self, predictions: bool = False) -> str:
        self.sampler.write_text(self.ranks.comm, self.folder / "report.txt", predictions)
        return self._read(self.folder / "report.txt")

    def run_file(self, everywhere: bool) -> RunFile | None:
        """A distributed field is held whole by the first rank at most."""
        with self.ranks.agreed():
            is_wanted = self.is_named or everywhere or self.ranks.rank == 0
            return RunFile(self.output, self.is_named) if self.output and is_wanted else None
