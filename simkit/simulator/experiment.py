"""Policies under one measure: setting them up, and running many chains of them in parallel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies import DecisionTable
from simkit.model.distortions import Measure
from simkit.model.flow_scales import low_flow_scale
from simkit.model.scenario import Scenario
from simkit.model.stationary import mean_drain_rate
from simkit.simulator import control
from simkit.simulator.adversary import NO_ADVERSARY, build_adversary
from simkit.simulator.chains import QUANTITIES, Chain, generator, streams
from simkit.simulator.events import World
from simkit.simulator.histograms import new_histograms
from simkit.simulator.jumps import build_jumps, choose_cutoff, lost_share
from simkit.simulator.kernel import Setting
from simkit.simulator.manager import CONTROL, Managers
from simkit.simulator.potentials import Potential, flow_cells
from simkit.simulator.sediment import build_recession
from simkit.simulator.tables import pack
from simkit.support.arrays import Array
from simkit.support.parallel import run_all, single_threaded_blas
from simkit.support.units import HOURS_PER_YEAR

_TASKS = 32
_WARMUP_YEARS = (3.0, 2000.0)


class Entrant(NamedTuple):
    policy: DecisionTable
    control: Potential | None = None
    """The table for the control variate."""
    target: Potential | None = None
    """The potential that nature plays against, under the worst case."""
    doubt: str = ""
    """Why that may not be the worst case."""


class Tally(NamedTuple):
    rates: Array
    """Indexed [chain, policy, quantity]."""
    histograms: Array

    def extended(self, more: "Tally") -> "Tally":
        return Tally(np.concatenate([self.rates, more.rates]), self.histograms + more.histograms)


def build_world(scenario: Scenario, measure: Measure, cutoff: float) -> World:
    jumps = build_jumps(measure, cutoff)
    recession = build_recession(measure.river, scenario.channel, jumps.drift)
    cells = flow_cells(low_flow_scale(scenario), measure.river.extreme_discharge - recession.floor)
    return World(recession, jumps, cells, scenario.clock.phase_hours)


def warmup_years(scenario: Scenario, measure: Measure) -> float:
    """Long against the river's memory, the longest wait and the time to drain the store.

    It does not depend on the policies, so that adding one leaves the others' numbers as they were.
    """
    drain_hours = 1 / max(mean_drain_rate(measure.river, scenario.channel), 1e-30)
    wait_hours = scenario.clock.phase_hours * scenario.clock.max_phases
    hours = max(30 / measure.river.correlation_rate, 10 * wait_hours, 8 * drain_hours)
    return float(np.clip(math.ceil(hours / HOURS_PER_YEAR), *_WARMUP_YEARS))


class Experiment:
    """Policies that can share a river do: those with one phase length, unless nature reacts to them."""

    def __init__(
        self,
        scenario: Scenario,
        measure: Measure,
        entrants: Sequence[Entrant],
        cutoff_tolerance: float | None = None,
        warmup: float | None = None,
    ) -> None:
        self.size = len(entrants)
        self.cutoff = choose_cutoff(measure.river, cutoff_tolerance)
        self.cutoff_share = lost_share(measure.river, self.cutoff)
        aversion = measure.aversion(scenario)
        groups: dict[tuple[float, bool, int], list[int]] = {}
        for index, (policy, potential, *_) in enumerate(entrants):
            hours = (not policy.calendar and policy.phase_hours) or scenario.clock.phase_hours
            groups.setdefault((float(hours), potential is not None, index if aversion else 0), []).append(
                index
            )
        self.settings: list[tuple[list[int], Setting]] = []
        with single_threaded_blas():
            self.warmup_years = warmup_years(scenario, measure) if warmup is None else warmup
            world = build_world(scenario, measure, self.cutoff)
            controlled = any(entrant.control is not None for entrant in entrants)
            rates = control.landing_rates(world, measure.river, self.cutoff) if controlled else np.empty(0)
            for (hours, tick_events, _), members in groups.items():
                group = [entrants[k] for k in members]
                clocked = world._replace(phase_hours=hours, tick_events=tick_events)
                self.settings.append((members, _setting(scenario, clocked, group, rates, aversion)))

    def run(self, seed: int, purpose: int, chains: range, years_each: float, jobs: int | None) -> Tally:
        """Each chain's numbers depend on the seed and its own number alone."""
        parts = [part.tolist() for part in np.array_split(chains, min(len(chains), _TASKS))]
        tasks = [(seed, purpose, part, years_each) for part in parts]
        tallies = run_all(Experiment._run_chains, self, tasks, jobs, "Simulating")
        rates, histograms = zip(*tallies, strict=True)
        return Tally(np.concatenate(rates), sum(histograms[1:], histograms[0]))

    def _run_chains(self, task: tuple[int, int, list[int], float]) -> Tally:
        seed, purpose, numbers, years = task
        tally = Tally(np.empty((len(numbers), self.size, len(QUANTITIES))), new_histograms(self.size))
        for row, number in enumerate(numbers):
            # All chains start empty, and a slow cycle of refills would keep them in step for ever. So they are
            # stopped at different times, spread smoothly over several cycles.
            stagger = 1 + generator(seed, purpose, number, 2).beta(3, 3)
            for members, setting in self.settings:
                chain = Chain(setting, streams(seed, purpose, number))
                if self.warmup_years:
                    chain.run(self.warmup_years * HOURS_PER_YEAR * stagger)
                tally.rates[row, members] = chain.run(years * HOURS_PER_YEAR)
                tally.histograms[members] += chain.books.histograms
        return tally


def _setting(
    scenario: Scenario, world: World, group: list[Entrant], rates: Array, aversion: float
) -> Setting:
    controls, entries = np.zeros(len(group), CONTROL), [np.empty(0, control.ENTRY)]
    for index, (policy, potential, target, _) in enumerate(group):
        for table in (potential, target):
            if table is not None and not policy.calendar and table.values.shape[2] <= policy.wait.max():
                raise ValueError(f"The potential for {policy.name} has too few phases.")
        if potential is not None:
            controls[index] = sum(map(len, entries)), potential.values.shape[2] - 1, potential.phase_hours
            entries.append(control.build_control(world, rates, potential, aversion, not policy.calendar))
    adversary = NO_ADVERSARY
    if aversion:
        assert group[0].target is not None
        adversary = build_adversary(group[0].target, aversion, world.cells, world.recession)
    managers = Managers(
        pack([entrant.policy for entrant in group]), controls, np.concatenate(entries), aversion
    )
    costs = scenario.costs
    prices = costs.observation, costs.replenishment_fixed, costs.replenishment_full
    return Setting(world, managers, adversary, prices)
