"""`simkit validate`."""

from typing import Annotated, Any

from typer import Exit, Option

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output


@options.grouped(scenario=options.scenario_options, run=options.run_options, output=full_output)
def command(
    *,
    scenario: Any,
    scheme: options.Scheme = "graded",
    cells: options.Cells = None,
    margin: Annotated[float, Option(help="How close is agreement, as a share of h_limit.")] = 0.005,
    policy: options.Policy = "optimal",
    run: Any,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Check the solver's value against an exact simulation.

    Exits with 1 unless they agree. By default the run is as long as the verdict needs.
    """
    with output.working(scheduler):
        result = simkit.validate(scenario, scheme=scheme, cells=cells, margin=margin, policy=policy, **run)
    output.show(result)
    raise Exit(result.verdict != "agree")
