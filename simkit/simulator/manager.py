"""Following one policy through a block of the river's events."""

from typing import NamedTuple

import numpy as np

from simkit.simulator.control import increment, line_start
from simkit.simulator.events import Block, World
from simkit.simulator.histograms import SPELLS, add_to
from simkit.simulator.potentials import calendar_phases
from simkit.simulator.sediment import hours_to_carry, recede
from simkit.simulator.tables import Tables, decide
from simkit.support.arrays import Array, Record
from simkit.support.jit import inlined

SUMS = ("depleted", "observations", "replenishments", "volume", "martingale")
LEDGER = np.dtype(
    [
        *((name, "f8") for name in SUMS),
        ("cost_at_new_year", "f8"),
        ("storage", "f8"),
        ("due", "f8"),  # the time of the next observation, on a calendar
        ("counted_to", "f8"),  # while empty: the time up to which `depleted` is counted
        ("spell", "f8"),  # hours of the present depletion counted so far
        ("rate", "f8"),  # the control variate's R after the last event
        ("phases", "i8"),  # ticks to the next observation
        ("logged", "i8"),
    ]
)
CONTROL = np.dtype([("start", "i8"), ("phases", "i8"), ("phase_hours", "f8")])
LOG = np.dtype([(name, "f8") for name in ("time", "x", "storage", "added")])


class Managers(NamedTuple):
    tables: Tables
    controls: Record
    """For each policy, where its control table starts and its clock. No phases means no table."""
    control_entries: Record
    aversion: float
    """ψ, if nature reacts to the policy."""


class Books(NamedTuple):
    ledgers: Record
    histograms: Array
    marks: Record
    log: Record
    """Observations, and depletions with `added` as NaN, for as many as fit. Usually of length 0."""


@inlined
def _log(books: Books, ledger: Record, time: float, x: float, added: float) -> None:
    if ledger.logged < len(books.log):
        entry = books.log[ledger.logged]
        entry.time, entry.x, entry.storage, entry.added = time, x, ledger.storage, added
        ledger.logged += 1


@inlined
def count_depletion(ledger: Record, time: float) -> None:
    hours = (time - ledger.counted_to) * (ledger.storage == 0)
    ledger.depleted, ledger.spell, ledger.counted_to = ledger.depleted + hours, ledger.spell + hours, time


@inlined
def _drain(
    world: World, events: Record, books: Books, ledger: Record, e: int, start: float, end: float
) -> None:
    """Take off what was carried between the totals `start`, at or after event e, and `end`."""
    if end - start < ledger.storage or ledger.storage == 0:
        ledger.storage = max(ledger.storage - max(end - start, 0.0), 0.0)
        return
    while events[e + 1].carried - start < ledger.storage:
        e += 1
    event = events[e]
    amount = ledger.storage - (event.carried - start)
    hours = hours_to_carry(world.recession, event.after, amount, events[e + 1].time - event.time)
    ledger.storage, ledger.counted_to = 0.0, event.time + hours
    if len(books.log):
        _log(books, ledger, event.time + hours, recede(world.recession, event.after, hours)[0], np.nan)


@inlined
def _observe(world: World, managers: Managers, books: Books, policy: int, time: float, x: float) -> None:
    ledger = books.ledgers[policy]
    count_depletion(ledger, time)
    level, wait = decide(managers.tables, policy, world.recession.floor + x, ledger.storage)
    _log(books, ledger, time, x, level - ledger.storage)
    if ledger.storage == 0 and level > 0:
        add_to(books.histograms[policy, SPELLS], ledger.spell)
        ledger.spell = 0.0
    ledger.observations += 1
    ledger.replenishments += level > ledger.storage
    ledger.volume += level - ledger.storage
    ledger.storage, ledger.phases, ledger.due = level, int(wait), time + 24 * wait


@inlined
def _accrue(
    world: World, managers: Managers, books: Books, policy: int, events: Record, span: tuple[int, int, float]
) -> None:
    """Add the control variate's terms for the events after `first` up to `last`, with no decision between."""
    first, last, carried = span
    ledger, control = books.ledgers[policy], managers.controls[policy]
    if control.phases == 0:
        return
    table, total, rate = managers.control_entries[control.start :], 0.0, ledger.rate
    plane = line_start(world, 1, 0.0)
    if managers.tables.headers[policy].calendar:
        for e in range(first + 1, last + 1):
            phases = calendar_phases(ledger.due - events[e].time, control.phase_hours, control.phases)
            line = line_start(world, phases, ledger.storage - (events[e].carried - carried))
            term, rate = increment(table, books.marks[e], line, line, rate, managers.aversion)
            total += term
    else:
        phases, storage = ledger.phases, ledger.storage
        for e in range(np.uint64(first + 1), np.uint64(last + 1)):
            mark = books.marks[e]
            line = line_start(world, phases, storage - (events[e].carried - carried))
            term, rate = increment(table, mark, line, line - mark.tick * plane, rate, managers.aversion)
            total, phases = total + term, phases - mark.tick
    ledger.martingale, ledger.rate = ledger.martingale + total, rate


@inlined
def follow(world: World, managers: Managers, books: Books, policy: int, block: Block, state: Record) -> None:
    """Make every observation that falls in the block, and drain the store to the block's end."""
    events, ledger, control = block.events, books.ledgers[policy], managers.controls[policy]
    calendar, final = managers.tables.headers[policy].calendar, state.events - 1
    e, ticks, carried = 0, 0, 0.0
    while (ledger.due <= state.time) if calendar else (ticks + ledger.phases <= state.ticks):
        ticks += 0 if calendar else ledger.phases
        time, last = ledger.due if calendar else block.tick_times[ticks - 1], e
        while last < final and events[last + 1].time <= time:
            last += 1
        x, total = events[last].after, events[last].carried
        if time > events[last].time:
            x, since = recede(world.recession, x, time - events[last].time)
            total = max(min(total + since, events[last + 1].carried), carried)
        _accrue(world, managers, books, policy, events, (e, last, carried))
        _drain(world, events, books, ledger, e, carried, total)
        _observe(world, managers, books, policy, time, x)
        e, carried = last, total
        # R(start) must be known when a wait begins, so a calendar visit within one leaves it alone.
        if control.phases and not calendar:
            line = line_start(world, ledger.phases, ledger.storage)
            ledger.rate = managers.control_entries[control.start + line + books.marks[e].cell].rate
    _accrue(world, managers, books, policy, events, (e, final, carried))
    _drain(world, events, books, ledger, e, carried, state.carried)
    if not calendar:
        ledger.phases -= state.ticks - ticks
