"""Progress bars and notices, on standard error. Bars appear only inside `show_progress`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_display: ContextVar[Any] = ContextVar("display", default=None)


def say(message: str) -> None:
    with suppress(OSError):  # a notice that nobody can read must not cost the result
        print(message, file=sys.stderr, flush=True)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show progress bars for the work done inside the block, if standard error is a terminal.

    >>> with simkit.show_progress():
    ...     solution = simkit.solve(cells=20)
    """
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as display:
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def task(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """A bar of `total` steps. Yields the function that advances it by one."""
    display = _display.get()
    if display is None:
        yield lambda: None
        return
    bar = display.add_task(label, total=total)
    try:
        yield lambda: display.advance(bar)
    finally:
        display.remove_task(bar)
