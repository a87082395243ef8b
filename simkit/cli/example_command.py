"""`simkit example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import simkit
from simkit.cli.output import print_result


def command(
    folder: Annotated[Path, Argument(help="The folder, which is made if need be.")] = Path("."),
) -> None:
    """Write example scenarios and a simulated gauge record to try things on. No file is overwritten."""
    site = folder / "site.toml"
    kept = " (kept as it was)" if site.exists() else ""
    for line in (*simkit.example(folder), f"{site}{kept}"):
        print_result(line)
