"""The entry point: the commands, exit codes and Ctrl-C."""

import importlib
import os
import signal
import sys
from types import FrameType

import typer

from simkit.support.errors import InputError, SimkitError
from simkit.support.files import discard_unfinished
from simkit.support.version import __version__

COMMANDS = (
    "solve",
    "simulate",
    "validate",
    "compare",
    "stress",
    "frontier",
    "sweep",
    "gauge",
    "calibrate",
    "replay",
    "advise",
    "card",
    "report",
    "example",
)

# Plain help keeps rich from being imported, which would double the start-up time.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"simkit.cli.{_name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"simkit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Plan sediment replenishment below a dam, and check the plan by exact simulation."""


def _stop(number: int, frame: FrameType | None) -> None:
    """Leave at once. An exception could be swallowed by the compiler, or wait on worker threads."""
    discard_unfinished()
    os.write(2, (b"\x1b[?25h\n" if os.isatty(2) else b"") + b"Interrupted.\n")  # the code restores the cursor
    os._exit(128 + number)


def run(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        app(arguments, prog_name="simkit")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (SimkitError, MemoryError) as error:
        message = (
            str(error) if isinstance(error, SimkitError) else "Out of memory. Use a smaller grid or file."
        )
        print("Error:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
        return 2 if isinstance(error, InputError | MemoryError) else 1
    return 0


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]  # for consoles that lack m³ and ψ
    sys.exit(run())
