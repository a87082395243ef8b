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
from simkit.simulator.potentials import FlowCells
from simkit.simulator.sediment import Recession, antiderivative
from simkit.support.arrays import Array, Record
from simkit.support.jit import inlined

BLOCK = 512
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
        ("kind", "i2"),
        ("ticks", "i2"),  # earlier ticks in the block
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


class Streams(NamedTuple):
    floods: Generator
    clock: Generator


class Block(NamedTuple):
    events: Record
    """The first is a marker that holds the starting state."""
    tick_events: Array


def new_block() -> Block:
    return Block(np.zeros(BLOCK, EVENT), np.zeros(BLOCK, np.int64))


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
    event.bound, event.kind, event.ticks = state.bound, kind, state.ticks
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
def _tick(world: World, state: Record, block: Block, streams: Streams) -> Record:
    time = state.next_tick
    state.next_tick += world.phase_hours * streams.clock.standard_exponential()
    block.tick_events[np.uint64(state.ticks)] = state.events
    event = _record(world, state, block, time, TICK)
    state.ticks += 1
    return event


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
    event.after += (height < rate) * event.size
    state.bound = _rate(world, event.after)
    state.next_jump = event.time + wait / state.bound
    _restart_at(world, state, event)


@inlined
def generate(world: World, state: Record, block: Block, streams: Streams, until: float) -> None:
    """Fill the block, up to the time `until`, for a river that does not react to the policy."""
    _open_block(world, state, block)
    while min(state.next_tick, state.next_jump) < until:
        if state.events == BLOCK - 1:
            until = block.events[BLOCK - 2].time
            break
        if state.next_tick < state.next_jump:
            _tick(world, state, block, streams)
            continue
        event = _propose(world, state, block, streams)
        rate = _rate(world, event.before)
        if world.jumps.stepped:
            row = discharge_cell(world.jumps, event.before + world.recession.floor)
            state.entropy += rate / (state.bound * world.jumps.rate) * world.jumps.entropy[row]
            rate *= world.jumps.acceptance[row, event.size_cell]
        _thin(world, state, event, streams, rate)
    _mark(world, state, block, until)


@inlined
def generate_against(
    world: World,
    adversary: Adversary,
    state: Record,
    block: Block,
    streams: Streams,
    until: float,
    manager: tuple[float, int, bool],
) -> None:
    """Fill the block up to `until` or the next observation, with nature distorting the jumps.

    `manager` is the storage, the phases left, and whether ticks count them down.
    """
    storage, phases, ticks_count = manager
    _open_block(world, state, block)
    while state.events < BLOCK and phases > 0:
        # The wait for a candidate is memoryless, so a new bound only rescales what is left of it.
        ceiling = distortion_bound(adversary, world.cells, state.x, storage - state.carried, phases)
        bound = _rate(world, state.x) * ceiling
        state.next_jump = state.time + (state.next_jump - state.time) * (state.bound / bound)
        state.bound = bound
        if min(state.next_tick, state.next_jump) >= until:
            _mark(world, state, block, until)
            return
        if state.next_tick < state.next_jump:
            _restart_at(world, state, _tick(world, state, block, streams))
            phases -= ticks_count
            continue
        event = _propose(world, state, block, streams)
        log_phi = log_distortion(
            adversary, world.cells, event.before, event.size, storage - event.carried, phases
        )
        phi, rate = math.exp(log_phi), _rate(world, event.before)
        state.entropy += rate / bound * (phi * log_phi - phi + 1)
        _thin(world, state, event, streams, rate * phi)


def start(world: World, streams: Streams) -> Record:
    """The state of a river that starts at its lowest."""
    state = np.zeros(1, STATE)
    state["bound"] = world.jumps.rate * (world.recession.floor + world.recession.background)
    state["next_jump"] = streams.floods.standard_exponential() / state["bound"]
    state["next_tick"] = world.phase_hours * streams.clock.standard_exponential()
    return state
