"""`simkit gauge`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import simkit
from simkit.cli import options
from simkit.cli.output import Output, full_output
from simkit.cli.reading import read_options


@options.grouped(reading=read_options, output=full_output)
def command(
    *,
    record: Annotated[Path, Argument(metavar="FILE", help="A discharge record.", show_default=False)],
    reading: Any,
    output: Output,
) -> None:
    """Read a discharge record, and say what was understood."""
    with output.working():
        result = simkit.gauge(record, **reading)
    output.show(result)
