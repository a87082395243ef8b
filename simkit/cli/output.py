"""Around every command: progress and the cluster meanwhile, then the files, and printing last."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from simkit.cli.options import Csv, Json, Plot
from simkit.support.errors import InputError, require_choice
from simkit.support.progress import show_progress


def print_result(result: object) -> None:
    try:
        print(result, flush=True)
    except BrokenPipeError:
        pass  # the reader has seen enough, as `head` does
    except OSError as error:
        raise InputError(f"Cannot write to standard output: {error.strerror or error}.") from None


class Output(NamedTuple):
    as_json: bool
    csv: Path | None
    plot: Path | None = None

    @contextmanager
    def working(self, scheduler: str | None = None) -> Iterator[None]:
        """Anything printed meanwhile, by a user's rule for one, goes to standard error."""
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
        """Files come first, so that a closed pipe cannot cost them. If one fails, the result is still printed."""
        try:
            self._write(result, painters)
        finally:
            print_result(json.dumps(result.to_dict(), indent=2, allow_nan=False) if self.as_json else result)

    def _write(self, result: Any, painters: tuple[Any, ...]) -> None:
        if self.csv is not None:
            result.to_csv(self.csv)
        if self.plot is not None:
            from simkit.display.figures import save_image

            save_image(self.plot, *(painters or [result.plot]))


def table_output(as_json: Json = False, csv: Csv = None) -> Output:
    return Output(as_json, csv)


def full_output(as_json: Json = False, csv: Csv = None, plot: Plot = None) -> Output:
    return Output(as_json, csv, plot)
