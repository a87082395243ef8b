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
_TARGET_CELLS = 160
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
    return solve_with(scenario, settings, table)


def potential_of(solution: Solution) -> Potential:
    values = np.concatenate([solution.observation_potential[:, :, None], solution.potential], axis=2)
    return Potential(solution.discharge, solution.storage, values, solution.scenario.clock.phase_hours)


def provenance(scenario: Scenario, contender: Contender) -> list[str]:
    """The notes of the solution that a policy came from, and whether it was made for this scenario."""
    table, solution = contender
    if solution is None:
        return []
    notes, theirs = list(solution.notes), solution.scenario
    others = [
        name for name in ("river", "channel", "costs") if getattr(theirs, name) != getattr(scenario, name)
    ]
    if others:
        notes.append(
            f"It was solved with other values in [{'], ['.join(others)}], so it is not optimal here."
        )
    if (capacity := theirs.channel.capacity) != scenario.channel.capacity:
        notes[-1] += f" Its amounts are shares of {capacity:,g} m³, and are scaled to this capacity."
    return [f"{table.name}: {note}" for note in notes]


def _is_true_potential(scenario: Scenario, solution: Solution) -> bool:
    """Whether nature can play against the stored potential, which a coarse grid would blunt.

    The clock may differ: it limits what the policy could choose, and the policy brings its own.
    """
    fine = min(solution.cells, len(solution.storage) - 1) >= _TARGET_CELLS
    same = solution.scenario.model_copy(update={"clock": scenario.clock}) == scenario
    return same and fine and solution.scheme == "graded"


def entrant(setting: tuple[Scenario, Measure, bool], contender: Contender) -> Entrant:
    """A policy with the potentials that its run needs under this scenario and measure."""
    (scenario, measure, plain), (table, solution) = setting, contender
    if measure.aversion(scenario) > 0:
        if solution is None or not _is_true_potential(scenario, solution):
            cells = _TARGET_CELLS if not table.calendar and table.wait.max() <= 32 else _TARGET_CELLS // 2
            solution = frozen_solution(scenario, table, Settings(cells=cells, tolerance=1e-4))
        target, doubt = potential_of(solution), ""
        if not solution.is_resolved:
            doubt = f"The worst case for {table.name} comes from a grid that is coarse for it, and may be too mild."
        return Entrant(table, None if plain else target, target, doubt)
    if plain or (not table.calendar and table.wait.max() > _CONTROL_MOST_PHASES):
        return Entrant(table)
    neutral = scenario.with_aversion(0.0).model_copy(update={"river": measure.river})
    neutral, erlang = as_erlang(neutral, table, _CONTROL_CALENDAR_PHASES)
    rough = rough_potential(neutral, erlang, _CONTROL_CELLS)
    return Entrant(table, rough and Potential(*rough, neutral.clock.phase_hours))
