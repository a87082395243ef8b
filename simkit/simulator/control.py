"""The martingale control variate.

It sums the changes that jumps and ticks make to a table Φ, minus their expected rate R integrated over time.
R comes from the simulator's own jump law and clock, exactly, on cells that the state is snapped to. So the
mean is zero for any table, and a wrong potential costs precision but cannot shift an estimate.

∫ R dt over a wait τ that ends at the rate λ is estimated without bias by R(end) / λ + R(start) (τ − 1/λ).
The second term has mean zero; it takes out the noise in the timing of events.
"""

import math

import numpy as np

from simkit.model.river import River
from simkit.simulator.events import BLOCK, CANDIDATE, MARKER, TICK, World
from simkit.simulator.jumps import accepted_tail, discharge_cell
from simkit.simulator.potentials import Potential, locate_flow, resample
from simkit.support.arrays import Array, Record
from simkit.support.jit import inlined

_ROWS = 40
"""Storage cells, even in √S."""

ENTRY = np.dtype([("value", "f4"), ("rate", "f4")])
MARK = np.dtype(
    [
        ("weight", "f8"),  # of the change in Φ from `cell` to `landing`
        ("proposal", "f8"),  # likewise of (φ − 1) / ψ, under the worst case
        ("share", "f8"),  # 1/λ
        ("slack", "f8"),  # τ − 1/λ
        *((name, "i4") for name in ("cell", "landing", "settled", "tick")),
    ]
)


def new_marks() -> Record:
    return np.zeros(BLOCK, MARK)


def landing_rates(world: World, river: River, cutoff: float) -> Array:
    """[i, k]: the rate of jumps from the centre of flow cell i into another cell k."""
    cells, floor = world.cells, world.recession.floor
    rates = np.zeros((len(cells.centres),) * 2)
    for i, x in enumerate(cells.centres[:-1]):
        tail = accepted_tail(world.jumps, river, cutoff, floor + x, cells.edges[i + 1 : -1] - x)
        rates[i, i + 1 :] = -np.diff(tail, append=0.0) * (x + floor + river.background)
    return rates


def build_control(world: World, rates: Array, potential: Potential, aversion: float, ticking: bool) -> Record:
    """Φ and R for every (l, storage cell, flow cell), flattened. With ψ > 0, R is net of entropy over ψ."""
    storage = ((np.arange(_ROWS) + 0.5) / _ROWS) ** 2
    values = resample(potential, world.recession.floor + world.cells.centres, storage)
    table = np.empty(values.shape, ENTRY)
    table["value"] = values - np.median(values[1])
    values = table["value"].astype(float)
    rise = values - values.min(axis=2, keepdims=True)
    growth = np.expm1(aversion * rise) / aversion if aversion else rise
    rate = (growth @ rates.T - growth * rates.sum(axis=1)) / (1 + aversion * growth)
    if ticking:
        rate[1:] -= np.diff(values, axis=0) / world.phase_hours
    table["rate"] = rate
    return table.ravel()


@inlined
def mark_events(world: World, events: Record, count: int, marks: Record, reacting: bool) -> None:
    """Work out once what all policies' sums need from each event."""
    cells, jumps, recession = world.cells, world.jumps, world.recession
    for e in range(1, count):
        event, mark = events[e], marks[e]
        candidate = event.kind == CANDIDATE
        mark.cell = cell = locate_flow(cells, event.before)[0]
        centre = cells.centres[np.uint64(cell)]
        mark.landing = locate_flow(cells, centre + candidate * event.size)[0]
        mark.settled = locate_flow(cells, event.after)[0]
        mark.tick = event.kind == TICK
        mark.share = (event.kind != MARKER) / (event.bound + 1 / world.phase_hours)
        mark.slack = event.time - events[e - 1].time - mark.share
        # The chance of acceptance had the state been at the centre of its cell
        snapped = candidate * jumps.rate * (centre + recession.floor + recession.background) / event.bound
        if jumps.stepped:
            snapped *= jumps.acceptance[discharge_cell(jumps, centre + recession.floor), event.size_cell]
        mark.proposal = snapped
        mark.weight = candidate * event.surprise + mark.tick + (0.0 if reacting else snapped)


@inlined
def line_start(world: World, phases: int, storage: float) -> int:
    """Where the flow cells of one (l, S) start in a flattened table."""
    row = math.ceil(math.sqrt(max(storage, 0.0)) * _ROWS)
    return (phases * (_ROWS + 1) + row) * len(world.cells.centres)


@inlined
def increment(
    table: Record, mark: Record, line: int, next_line: int, earlier_rate: float, aversion: float
) -> tuple[float, float]:
    """One event's term, and R just after the event. A tick moves from `line` to `next_line`."""
    here = table[np.uint64(line + mark.cell)]
    change = np.float64(table[np.uint64(next_line + mark.landing)].value) - here.value
    term = mark.weight * change - mark.share * here.rate - mark.slack * earlier_rate
    if aversion > 0 and mark.proposal > 0:
        term += mark.proposal * math.expm1(aversion * change) / aversion
    return term, np.float64(table[np.uint64(next_line + mark.settled)].rate)
