"""`simkit report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import simkit
from simkit.cli import options
from simkit.cli.output import Output, table_output
from simkit.cli.reading import read_options


@options.grouped(
    scenario=options.draft_options,
    reading=read_options,
    run=options.run_options,
    output=table_output,
)
def command(
    *,
    scenario: Any,
    file: Annotated[Path, Option("--output", "-o", metavar="FILE.html", help="Where to write it.")] = Path(
        "report.html"
    ),
    record: Annotated[
        Path | None, Option(metavar="FILE", help="Add the fit to this record, and the replay.")
    ] = None,
    policies: options.Policies = None,
    title: Annotated[str | None, Option(help="The name of the site.")] = None,
    reading: Any,
    run: Any,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Write one HTML report to hand over.

    With --record, a scenario that has the default river is first fitted to the record.
    """
    from simkit.evaluation.calibrate import scenario_for_record

    with output.working(scheduler):
        flows = None if record is None else simkit.gauge(record, **reading)
        scenario = scenario.build() if flows is None else scenario_for_record(scenario, flows)
        result = simkit.report(scenario, file, record=flows, policies=policies or (), title=title, **run)
    output.show(result)
