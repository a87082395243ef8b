"""One independent run of the river and its managers, with its own random streams."""

import numpy as np

from simkit.simulator import events
from simkit.simulator.control import new_marks
from simkit.simulator.histograms import new_histograms
from simkit.simulator.kernel import Setting, advance
from simkit.simulator.manager import LEDGER, LOG, SUMS, Books
from simkit.support.arrays import Array, unshared_zeros
from simkit.support.errors import ConvergenceError
from simkit.support.parallel import checkpoint

_WORK_PER_CALL = 1_000_000  # a few hundredths of a second, between chances to hear Ctrl-C

# Each use of a seed has streams of its own, so that tuning never sees the floods that it is judged on.
EVALUATION, TUNING, RECORDS, REPLAY, BOOTSTRAP = range(5)
QUANTITIES = (*SUMS, "entropy", "discharge")


class _PaddedBits(np.random.SFC64):
    """The unused slots keep the states of two threads' generators out of one cache line."""

    __slots__ = tuple(f"padding_{k}" for k in range(24))


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(_PaddedBits(np.random.SeedSequence(seed, spawn_key=key)))


def streams(seed: int, purpose: int, number: int) -> events.Streams:
    return events.Streams(generator(seed, purpose, number, 0), generator(seed, purpose, number, 1))


class Chain:
    """Starts with an empty store, at a random point of a wait so that no calendar is in step with the run."""

    def __init__(self, setting: Setting, random: events.Streams, log_length: int = 0) -> None:
        self.setting, self.streams, self.block = setting, random, events.new_block()
        tables = setting.managers.tables
        ledgers = unshared_zeros(len(tables.headers), LEDGER)
        wait = (1 - random.clock.random()) * tables.decisions["wait"][tables.headers["decisions"]]
        ledgers["phases"], ledgers["due"] = np.ceil(wait), 24 * wait
        self.books = Books(ledgers, new_histograms(len(ledgers)), new_marks(), np.zeros(log_length, LOG))
        self.state = events.start(setting.world, random)

    def step(self, work: int = _WORK_PER_CALL) -> None:
        checkpoint()
        advance(self.setting, self.state, self.block, self.books, self.streams, work)
        if self.state["bound_exceeded"][0]:
            raise ConvergenceError(
                "The jump rate exceeded its thinning bound, so the simulation is not exact."
            )

    def reset(self, hours: float) -> None:
        """Clear the books, and set the time to run."""
        for name in (*SUMS, "cost_at_new_year", "logged"):
            self.books.ledgers[name] = 0
        self.books.histograms[...] = 0
        self.state["receded"], self.state["entropy"], self.state["hours_left"] = 0.0, 0.0, hours

    @property
    def running(self) -> bool:
        return bool(self.state["hours_left"][0] > 0)

    def run(self, hours: float) -> Array:
        """Rates per hour over the next `hours`, indexed [policy, quantity]."""
        self.reset(hours)
        while self.running:
            self.step()
        ledgers, state = self.books.ledgers, self.state[0]
        recession = self.setting.world.recession
        totals = np.empty((len(ledgers), len(QUANTITIES)))
        for column, name in enumerate(SUMS):
            totals[:, column] = ledgers[name]
        totals[:, len(SUMS) :] = state["entropy"], state["receded"] / recession.rate + recession.floor * hours
        return totals / hours
