"""The one compiled loop that runs every policy under every measure."""

from typing import NamedTuple

import numpy as np

from simkit.simulator.adversary import Adversary
from simkit.simulator.control import mark_events
from simkit.simulator.events import Block, Streams, World, generate, generate_against
from simkit.simulator.histograms import YEARS, add_to
from simkit.simulator.manager import Books, Managers, count_depletion, follow
from simkit.support.arrays import Record
from simkit.support.jit import counting_kernel, inlined
from simkit.support.units import HOURS_PER_YEAR


class Setting(NamedTuple):
    """All that stays fixed during a run. Policies in one setting share one river."""

    world: World
    managers: Managers
    adversary: Adversary
    prices: tuple[float, float, float]
    """o, c₀ and c₁."""


@inlined
def _next_block(
    setting: Setting, state: Record, block: Block, books: Books, streams: Streams, until: float
) -> None:
    world, adversary, ledger = setting.world, setting.adversary, books.ledgers[0]
    if adversary.aversion == 0:
        generate(world, state, block, streams, until)
        return
    due = ledger.due if setting.managers.tables.headers[0].calendar else np.inf
    generate_against(world, adversary, state, block, streams, until, (ledger.storage, ledger.phases, due))


@inlined
def _close_year(setting: Setting, state: Record, books: Books) -> None:
    """Book the year, and set the clock back to zero so that times keep their precision."""
    hours, (observation, fixed, full) = state.time, setting.prices
    for policy, ledger in enumerate(books.ledgers):
        count_depletion(ledger, hours)
        cost = ledger.depleted + observation * ledger.observations
        cost += fixed * ledger.replenishments + full * ledger.volume
        if hours == HOURS_PER_YEAR:
            add_to(books.histograms[policy, YEARS], cost - ledger.cost_at_new_year)
        ledger.cost_at_new_year, ledger.counted_to, ledger.due = cost, 0.0, ledger.due - hours
    state.time, state.hours_left = 0.0, state.hours_left - hours
    state.next_jump, state.next_tick = state.next_jump - hours, state.next_tick - hours


@counting_kernel
def advance(
    setting: Setting, states: Record, block: Block, books: Books, streams: Streams, work: int
) -> None:
    """Run until no hours are left, or until about `work` events have been followed."""
    state, managers = states[0], setting.managers
    while work > 0 and state.hours_left > 0:
        until = min(state.hours_left, HOURS_PER_YEAR)
        _next_block(setting, state, block, books, streams, until)
        if setting.world.tick_events:
            mark_events(setting.world, block.events, state.events, books.marks, managers.aversion > 0)
        observations = books.ledgers[0].observations
        for policy in range(len(books.ledgers)):
            follow(setting.world, managers, books, policy, block, state)
        work -= (state.events + state.ticks + int(books.ledgers[0].observations - observations)) * len(
            books.ledgers
        )
        if state.time == until:
            _close_year(setting, state, books)
