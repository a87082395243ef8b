"""`simkit simulate`."""

from typing import Any

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output


@options.grouped(scenario=options.scenario_options, run=options.run_options, output=full_output)
def command(
    *,
    scenario: Any,
    policy: options.Policy = "optimal",
    measure: options.MeasureSpec = "benchmark",
    run: Any,
    scheduler: options.Scheduler = None,
    output: Output,
) -> None:
    """Estimate one policy's cost under one flood model."""
    with output.working(scheduler):
        result = simkit.simulate(scenario, policy, measure, **run)
    output.show(result)
