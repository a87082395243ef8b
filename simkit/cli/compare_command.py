"""`simkit compare`."""

from typing import Any

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output


@options.grouped(scenario=options.scenario_options, run=options.run_options, output=full_output)
def command(
    *,
    scenario: Any,
    policies: options.PolicySpecs = None,
    measure: options.MeasureSpec = "benchmark",
    run: Any,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Compare policies on the same floods."""
    with output.working(scheduler):
        result = simkit.compare(scenario, policies, measure, **run)
    output.show(result)
