"""Handing the solver's tables to the simulator, for any policy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies import DecisionTable
from simkit.model.distortions import Measure
from simkit.model.scenario import Scenario
from simkit.simulator.experiment import Entrant
from simkit.simulator.potentials import Potential
from simkit.solver.solution import Solution
from simkit.solver.solve import Settings, rough_potential, solve_with

CALENDAR_PHASES = 64
"""The Erlang clock that stands in for a calendar's longest wait when nature plays against it."""
_CONTROL_CELLS, _CONTROL_CALENDAR_PHASES, _CONTROL_MOST_PHASES = 80, 24, 400


class Contender(NamedTuple):
    table: DecisionTable
    solution: Solution | None = None
    """The solution that the table came from, if any."""


def as_erlang(
    scenario: Scenario, table: DecisionTable, calendar_phases: int
) -> tuple[Scenario, DecisionTable]:
    """The scenario on the policy's own clock, with a calendar replaced by many short phases."""
    hours = table.wait_unit_hours(scenario.clock.phase_hours)
    if table.calendar:
        longest = table.wait.max()
        hours = max(hours * longest / calendar_phases, 0.01)
        table = replace(table, calendar=False, wait=np.maximum(np.rint(table.wait * 24 / hours), 1))
    return scenario.updated({"clock.phase_hours": float(hours)}), table


def frozen_solution(scenario: Scenario, table: DecisionTable, settings: Settings) -> Solution:
    """The policy's own robust value, with its decisions frozen."""
    scenario, table = as_erlang(scenario, table, CALENDAR_PHASES)
    if not (table.fill[:, 0].any() or table.add[:, 0].any()):
        # An empty store stays empty, so its size cannot matter, and a large one would slow the sweeps.
        scenario = scenario.updated({"channel.capacity": max(1e-4 * scenario.channel.capacity, 1e-12)})
    return solve_with(scenario, settings, table)


def potential_of(solution: Solution) -> Potential:
    values = np.concatenate([solution.observation_potential[:, :, None], solution.potential], axis=2)
    return Potential(solution.discharge, solution.storage, values, solution.scenario.clock.phase_hours)


def _solved_for(scenario: Scenario, solution: Solution | None) -> bool:
    """The clock may differ: it limits what the policy could choose, and the policy brings its own."""
    return solution is not None and solution.scenario.model_copy(update={"clock": scenario.clock}) == scenario


def entrant(setting: tuple[Scenario, Measure, bool], contender: Contender) -> Entrant:
    """A policy with the potentials that its run needs under this scenario and measure."""
    (scenario, measure, plain), (table, solution) = setting, contender
    if measure.aversion(scenario) > 0:
        if solution is None or not _solved_for(scenario, solution):
            cells = 160 if not table.calendar and table.wait.max() <= 32 else 80
            solution = frozen_solution(scenario, table, Settings(cells=cells, tolerance=1e-4))
        target = potential_of(solution)
        return Entrant(table, None if plain else target, target)
    if plain or (not table.calendar and table.wait.max() > _CONTROL_MOST_PHASES):
        return Entrant(table)
    neutral = scenario.with_aversion(0.0).model_copy(update={"river": measure.river})
    neutral, erlang = as_erlang(neutral, table, _CONTROL_CALENDAR_PHASES)
    rough = rough_potential(neutral, erlang, _CONTROL_CELLS)
    return Entrant(table, rough and Potential(*rough, neutral.clock.phase_hours))
