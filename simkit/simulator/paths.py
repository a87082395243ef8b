"""Recording what happens in a run: a sample path of the managed river, or a gauge-like record of its flow."""

import math

import numpy as np

from simkit.model.distortions import benchmark
from simkit.model.scenario import Scenario
from simkit.simulator import events
from simkit.simulator.chains import EVALUATION, Chain, streams
from simkit.simulator.events import CANDIDATE, Block, Streams, World, generate
from simkit.simulator.experiment import Experiment, build_world
from simkit.simulator.jumps import choose_cutoff
from simkit.simulator.sediment import Recession, recede
from simkit.support.arrays import Array, Record
from simkit.support.jit import counting_kernel, kernel
from simkit.support.parallel import checkpoint
from simkit.support.units import HOURS_PER_YEAR

PATH_EVENTS = ("step", "jump", "depletion", "observation", "replenishment")
_STEP, _JUMP, _DEPLETION, _OBSERVATION, _REPLENISHMENT = range(5)
_LOG_LENGTH = 80_000  # a year of the most frequent calendar, with a depletion between any two visits


def record_path(experiment: Experiment, seed: int, hours: float, step_hours: float) -> dict[str, Array]:
    """Columns of a path of the experiment's one policy, after warm-up. Each row is the state after its event."""
    chain = Chain(experiment.settings[0][1], streams(seed, EVALUATION, 0), _LOG_LENGTH)
    chain.run(experiment.warmup_years * HOURS_PER_YEAR)
    chain.reset(hours)
    ledger, parts = chain.books.ledgers[0], []
    while chain.running:
        origin, storage, ledger["logged"] = hours - chain.state["hours_left"][0], ledger["storage"], 0
        chain.step(work=1)
        block = chain.block.events[: chain.state["events"][0]]
        first, last = np.ceil((origin + block["time"][[0, -1]]) / step_hours)
        steps = np.arange(first, last) * step_hours - origin
        part = _block_rows(
            chain.setting.world.recession, block, chain.books.log[: ledger["logged"]], steps, storage
        )
        part[0] += origin
        parts.append(part)
    time, discharge, storage, kind, added, size = np.concatenate(parts, axis=1)
    event = np.array(PATH_EVENTS)[kind.astype(int)]
    return {
        "hours": time,
        "discharge": discharge,
        "storage": storage,
        "event": event,
        "added": added,
        "jump": size,
    }


def _block_rows(recession: Recession, block: Record, log: Record, steps: Array, storage: float) -> Array:
    jumps = block[(block["kind"] == CANDIDATE) & (block["after"] > block["before"])]
    logged = np.where(
        np.isnan(log["added"]), _DEPLETION, np.where(log["added"] > 0, _REPLENISHMENT, _OBSERVATION)
    )
    time = np.concatenate([log["time"], steps, jumps["time"]])
    kind = np.concatenate([logged, np.full(len(steps), _STEP), np.full(len(jumps), _JUMP)])
    added, size, x, carried = np.zeros((4, len(time)))
    added[: len(log)], size[len(time) - len(jumps) :] = np.nan_to_num(log["added"]), jumps["size"]

    earlier = block[np.maximum(np.searchsorted(block["time"], time, side="right") - 1, 0)]
    _recede_all(recession, earlier["after"].copy(), np.maximum(time - earlier["time"], 0), x, carried)
    carried += earlier["carried"]
    # Storage is known at every logged moment, and falls by what has been carried since.
    known = np.searchsorted(log["time"], time, side="right")
    known[: len(log)] = np.arange(1, len(log) + 1)
    level = np.append(storage, log["storage"] + added[: len(log)])[known]
    level = np.clip(level - (carried - np.append(0.0, carried[: len(log)])[known]), 0, 1)
    return np.array([time, recession.floor + x, level, kind, added, size])[:, np.argsort(time, kind="stable")]


@kernel
def _recede_all(recession: Recession, start: Array, hours: Array, x: Array, carried: Array) -> None:
    for k in range(len(start)):
        x[k], carried[k] = recede(recession, start[k], hours[k])


class ModelGauge:
    """Reads a stationary benchmark river at a fixed step: instantaneous values, or means over each step."""

    def __init__(self, scenario: Scenario, step_hours: float, averaged: bool) -> None:
        river = scenario.river
        self._world = build_world(scenario, benchmark(river), choose_cutoff(river, None))
        self._step, self._averaged = float(step_hours), averaged
        self._skipped = math.ceil(min(30 / river.correlation_rate / step_hours, 1e7))

    def read(self, random: Streams, count: int) -> Array:
        state, block = events.start(self._world, random), events.new_block()
        readings, totals = np.zeros((2, self._skipped + count + 1))
        done = 0
        while done < len(readings):
            checkpoint()
            done = _read_gauge(self._world, state, block, random, self._step, (readings, totals), done)
        excess = np.diff(totals) / self._step if self._averaged else readings[1:]
        return self._world.recession.floor + excess[self._skipped :]


@counting_kernel
def _read_gauge(
    world: World,
    states: Record,
    block: Block,
    random: Streams,
    step: float,
    out: tuple[Array, Array],
    done: int,
) -> int:
    """Read x and its integral at every step, for a limited number of blocks. Returns how many are read."""
    state, (readings, totals), rate = states[0], out, world.recession.rate
    for _ in range(1000):
        total = state.receded / rate
        generate(world, state, block, random, step * len(readings))
        for e in range(state.events - 1):
            event, following = block.events[e], block.events[e + 1]
            while done * step < following.time:
                readings[done] = event.after * math.exp(-rate * (done * step - event.time))
                totals[done] = total + (event.after - readings[done]) / rate
                done += 1
            total += (event.after - following.before) / rate
        if done == len(readings):
            break
    return done
