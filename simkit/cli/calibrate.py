"""`simkit calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output
from simkit.cli.reading import read_options


@options.grouped(scenario=options.scenario_options, reading=read_options, output=full_output)
def command(
    *,
    record: Annotated[Path, Argument(metavar="FILE", help="A discharge record.", show_default=False)],
    scenario: Any,
    method: Annotated[str, Option(metavar="duration|moments", help="What to match.")] = "duration",
    file: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.toml", help="Save the scenario.")
    ] = None,
    resamples: Annotated[int, Option(help="Bootstrap refits; 0 skips them.")] = 40,
    reading: Any,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Fit the river to a discharge record."""
    with output.working(scheduler, writes=file, reads=record):
        result = simkit.calibrate(
            record, scenario, method=method, resamples=resamples, seed=seed, jobs=jobs, **reading
        )
        if file is not None:
            result.save(file)
    output.show(result, result.plot, lambda ax: simkit.plots.autocorrelation(result, ax))
