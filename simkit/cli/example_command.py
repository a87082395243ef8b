"""`simkit example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import simkit
from simkit.cli.output import print_result


def command(
    folder: Annotated[Path, Argument(help="The folder, which is made if need be.")] = Path("."),
) -> None:
    """Write an example scenario and a simulated gauge record to try things on."""
    for path in simkit.example(folder):
        print_result(path)
