"""`simkit advise`."""

from typing import Annotated, Any

from typer import Option

import simkit
from simkit.cli import options
from simkit.cli.output import Output, table_output


@options.grouped(source=options.source_options, output=table_output)
def command(
    *,
    source: Any,
    discharge: Annotated[float, Option(help="Today's flow, in m3/s.")],
    storage_m3: Annotated[float, Option(help="The sediment in store, in m3.")],
    output: Output,
) -> None:
    """Say how much to add today, and when to come back."""
    with output.working():
        result = simkit.advise(source, discharge=discharge, storage_m3=storage_m3)
    output.show(result)
