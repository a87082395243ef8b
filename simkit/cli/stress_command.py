"""`simkit stress`."""

from typing import Annotated, Any

from typer import Option

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output


@options.grouped(scenario=options.scenario_options, run=options.run_options, output=full_output)
def command(
    *,
    scenario: Any,
    policies: options.PolicySpecs = None,
    measures: Annotated[
        list[str] | None, Option("--measure", metavar="M", help=f"{options.MEASURES} Repeatable.")
    ] = None,
    run: Any,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Run policies under wrong flood models, and find their regret."""
    with output.working(scheduler):
        result = simkit.stress(scenario, policies, measures, **run)
    output.show(result)
