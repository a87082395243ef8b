"""The river's events, a block at a time: candidate jumps by thinning, and ticks of the phase clock.

Jumps and ticks have a random stream each, and every candidate uses three numbers. So the floods do not
depend on the clock, and under different worst cases the n-th candidate still has the same size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simkit.simulator.adversary import Adversary, distortion_bound, log_distortion
from simkit.simulator.jumps import Jumps, discharge_cell, draw_size
from simkit.simulator.potentials import FlowCells, calendar_phases
from simkit.simulator.sediment import Recession, antiderivative
from simkit.support.arrays import Array, Record, unshared_zeros
from simkit.support.jit import inlined

BLOCK = 512
_MOST_TICKS = 4096
MARKER, TICK, CANDIDATE = 0, 1, 2

EVENT = np.dtype(
    [
        ("time", "f8"),
        ("before", "f8"),  # x = Q − floor
        ("after", "f8"),
        ("carried", "f8"),  # sediment that the flow could have carried since the start of the block
        ("bound", "f8"),  # the rate of candidates that led up to this event
        ("size", "f8"),
        ("surprise", "f8"),  # 1 if accepted, minus the chance of that
        ("size_cell", "i4"),
        ("kind", "i4"),
    ]
)
STATE = np.dtype(
    [
        *(
            (name, "f8") for name in ("time", "x", "carried", "ahead")
        ),  # where the present recession began; G there
        *((name, "f8") for name in ("bound", "next_jump", "next_tick")),
        *((name, "f8") for name in ("hours_left", "receded", "entropy")),
        *((name, "i8") for name in ("events", "ticks", "bound_exceeded")),
    ]
)


class World(NamedTuple):
    recession: Recession
    jumps: Jumps
    cells: FlowCells
    phase_hours: float
    tick_events: bool = False
    """Whether every tick is an event. The control variate needs that; a plain run only needs their times."""


class Streams(NamedTuple):
    floods: Generator
    clock: Generator


class Block(NamedTuple):
    events: Record
    """The first is a marker that holds the starting state."""
    tick_times: Array


def new_block() -> Block:
    return Block(np.zeros(BLOCK, EVENT), np.zeros(_MOST_TICKS))


@inlined
def _rate(world: World, x: float) -> float:
    """The undistorted rate of candidates. It only falls between jumps, so it bounds itself."""
    return world.jumps.rate * (x + world.recession.floor + world.recession.background)


@inlined
def _record(world: World, state: Record, block: Block, time: float, kind: int) -> Record:
    """Add an event on the present recession."""
    recession, hours = world.recession, time - state.time
    x = state.x * math.exp(-recession.rate * hours)
    carried = recession.base_drain * hours + (state.ahead - antiderivative(recession, x))
    event = block.events[np.uint64(state.events)]
    event.time, event.before, event.after, event.carried = time, x, x, state.carried + carried
    event.bound, event.kind = state.bound, kind
    state.events += 1
    return event


@inlined
def _restart_at(world: World, state: Record, event: Record) -> None:
    """Begin a new recession. Ticks need none, which keeps them off the chain of dependent arithmetic."""
    state.receded += state.x - event.before
    state.time, state.x, state.carried = event.time, event.after, event.carried
    state.ahead = antiderivative(world.recession, event.after)


@inlined
def _mark(world: World, state: Record, block: Block, time: float) -> None:
    _restart_at(world, state, _record(world, state, block, time, MARKER))


@inlined
def _open_block(world: World, state: Record, block: Block) -> None:
    state.events, state.ticks, state.carried = 0, 0, 0.0
    state.ahead = antiderivative(world.recession, state.x)
    _mark(world, state, block, state.time)


@inlined
def _tick(world: World, state: Record, block: Block, streams: Streams) -> float:
    time, number = state.next_tick, np.uint64(state.ticks)
    state.next_tick += world.phase_hours * streams.clock.standard_exponential()
    if world.tick_events:
        _record(world, state, block, time, TICK)
    block.tick_times[number] = time
    state.ticks += 1
    return time


@inlined
def _has_room(state: Record) -> bool:
    return state.events < BLOCK - 1 and state.ticks < _MOST_TICKS


@inlined
def _propose(world: World, state: Record, block: Block, streams: Streams) -> Record:
    size, size_cell = draw_size(world.jumps, 1.0 - streams.floods.random())
    event = _record(world, state, block, state.next_jump, CANDIDATE)
    event.size, event.size_cell = size, size_cell
    return event


@inlined
def _thin(world: World, state: Record, event: Record, streams: Streams, rate: float) -> None:
    """Accept the candidate if its height u in the space-time Poisson measure is under `rate`."""
    height, wait = state.bound * streams.floods.random(), streams.floods.standard_exponential()
    state.bound_exceeded |= not rate <= state.bound * (1 + 1e-9)
    event.surprise = (height < rate) - rate / state.bound
    if height < rate:
        event.after += event.size
    _restart_at(world, state, event)
    state.bound = _rate(world, event.after)
    state.next_jump = event.time + wait / state.bound


@inlined
def generate(world: World, state: Record, block: Block, streams: Streams, until: float) -> None:
    """Fill the block, up to the time `until`, for a river that does not react to the policy."""
    _open_block(world, state, block)
    # Ticks that are not events are drawn afterwards, which spares a branch that cannot be predicted. In this
    # time twice their mean number fit, which is 45 standard deviations to spare.
    now, until = state.time, min(until, state.time + world.phase_hours * _MOST_TICKS / 2)
    while _has_room(state):
        next_tick = state.next_tick if world.tick_events else np.inf
        if min(next_tick, state.next_jump) >= until:
            now = until
            break
        if next_tick < state.next_jump:
            now = _tick(world, state, block, streams)
            continue
        now = state.next_jump
        event = _propose(world, state, block, streams)
        rate = _rate(world, event.before)
        if world.jumps.stepped:
            row = discharge_cell(world.jumps, event.before + world.recession.floor)
            state.entropy += rate / (state.bound * world.jumps.rate) * world.jumps.entropy[row]
            rate *= world.jumps.acceptance[row, event.size_cell]
        _thin(world, state, event, streams, rate)
    while state.next_tick < now and state.ticks < _MOST_TICKS:
        _tick(world, state, block, streams)
    _mark(world, state, block, now)


@inlined
def _renew_bound(world: World, adversary: Adversary, state: Record, storage: float, phases: int) -> float:
    """Include sup φ in the bound, and return the hours for which that holds.

    The wait for a candidate is memoryless, so a new bound only rescales what is left of it.
    """
    ceiling, hours = distortion_bound(adversary, world.cells, state.x, storage, phases)
    bound = _rate(world, state.x) * ceiling
    state.next_jump = state.time + (state.next_jump - state.time) * (state.bound / bound)
    state.bound = bound
    return hours


@inlined
def generate_against(
    world: World,
    adversary: Adversary,
    state: Record,
    block: Block,
    streams: Streams,
    until: float,
    manager: tuple[float, int, float],
) -> None:
    """Fill the block up to `until` or the next observation, with nature distorting the jumps.

    `manager` is the storage, the phases left, and the time of the next visit if it is on a calendar.
    """
    storage, phases, due = manager
    until, longest = min(until, due), len(adversary.bound) - 1
    _open_block(world, state, block)
    now, expiry = state.time, state.time
    while _has_room(state) and phases > 0 and now < until:
        if due < np.inf:
            phases = calendar_phases(due - now, adversary.phase_hours, longest)
        if expiry == now:
            expiry = min(now + _renew_bound(world, adversary, state, storage - state.carried, phases), until)
        if min(state.next_tick, state.next_jump) >= expiry:
            now = expiry
            _mark(world, state, block, now)
        elif state.next_tick < state.next_jump:
            now = _tick(world, state, block, streams)
            phases -= due == np.inf
        else:
            now = expiry = state.next_jump
            left = calendar_phases(due - now, adversary.phase_hours, longest) if due < np.inf else phases
            event = _propose(world, state, block, streams)
            log_phi = log_distortion(
                adversary, world.cells, event.before, event.size, storage - event.carried, left
            )
            phi, rate = math.exp(log_phi), _rate(world, event.before)
            state.entropy += rate / state.bound * (phi * log_phi - phi + 1)
            _thin(world, state, event, streams, rate * phi)
    _mark(world, state, block, now)


def start(world: World, streams: Streams) -> Record:
    """The state of a river that starts at its lowest."""
    state = unshared_zeros(1, STATE)
    state["bound"] = world.jumps.rate * (world.recession.floor + world.recession.background)
    state["next_jump"] = streams.floods.standard_exponential() / state["bound"]
    state["next_tick"] = world.phase_hours * streams.clock.standard_exponential()
    return state
