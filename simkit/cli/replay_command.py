"""`simkit replay`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output
from simkit.cli.reading import read_options


@options.grouped(
    reading=read_options,
    scenario=options.scenario_options,
    run=options.run_options,
    output=full_output,
)
def command(
    *,
    scenario: Any,
    record: Annotated[Path, Option(metavar="FILE", help="A discharge record.")],
    policies: options.PolicySpecs = None,
    clocks: Annotated[int, Option(help="Observation clocks to average over.")] = 1000,
    model_records: Annotated[int, Option(help="Model records for the spread.")] = 200,
    start_m3: Annotated[
        float | None, Option(help="Make one pass from this stock, as --policy history:FILE needs.")
    ] = None,
    horizon_years: Annotated[float, Option(help="The coming years to give a range for.")] = 10.0,
    reading: Any,
    run: Any,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Run policies over a record, beside the model's prediction. --policy history:FILE runs past placements."""
    with output.working(scheduler):
        result = simkit.replay(
            scenario,
            record,
            policies,
            clocks=clocks,
            model_records=model_records,
            start_m3=start_m3,
            horizon_years=horizon_years,
            **reading,
            **run,
        )
    output.show(result)
