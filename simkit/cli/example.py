"""`simkit example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import simkit


def command(folder: Annotated[Path, Argument(help="Where to put them.")] = Path(".")) -> None:
    """Write an example scenario and a simulated gauge record to try things on."""
    for path in simkit.example(folder):
        print(path)
