"""Around every command: checking output paths first, progress and the cluster meanwhile, printing after."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from simkit.cli.options import Csv, Json, Plot
from simkit.support.errors import InputError, require_choice
from simkit.support.files import check_writable
from simkit.support.progress import show_progress


class Output(NamedTuple):
    as_json: bool
    csv: Path | None
    plot: Path | None = None

    @contextmanager
    def working(
        self, scheduler: str | None = None, writes: Path | None = None, reads: Path | None = None
    ) -> Iterator[None]:
        """Anything printed meanwhile, by a user's rule for one, goes to standard error."""
        targets = [path for path in (self.csv, self.plot, writes) if path is not None]
        for path in targets:
            check_writable(path)
            if reads is not None and path.exists() and reads.exists() and path.samefile(reads):
                raise InputError(f"{path} is the record being read; write to another file.")
        if len({path.resolve() for path in targets}) < len(targets):
            raise InputError("Two outputs name the same file.")
        if self.plot is not None:
            require_choice("picture format", self.plot.suffix.lower(), (".png", ".svg", ".pdf"))
        with ExitStack() as stack:
            if scheduler is not None:
                from simkit.support.dask_cluster import cluster

                stack.enter_context(cluster(scheduler))
            stack.enter_context(show_progress())
            stack.enter_context(redirect_stdout(sys.stderr))
            yield

    def show(self, result: Any, *painters: Any) -> None:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if self.as_json else result)
        if self.csv is not None:
            result.to_csv(self.csv)
        if self.plot is not None:
            from simkit.report.figures import save_image

            save_image(self.plot, *(painters or [result.plot]))


def table_output(as_json: Json = False, csv: Csv = None) -> Output:
    return Output(as_json, csv)


def full_output(as_json: Json = False, csv: Csv = None, plot: Plot = None) -> Output:
    return Output(as_json, csv, plot)
