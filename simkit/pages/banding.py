"""Cutting the optimal table down to a few bands of discharge and storage, at the least expected loss."""

from dataclasses import replace
from itertools import product

import numpy as np

from policies import Decision, DecisionTable
from simkit.evaluation.sample_paths import sample_path
from simkit.model.flow_scales import round_discharges
from simkit.solver.solution import Solution
from simkit.support.arrays import Array
from simkit.support.units import HOURS_PER_YEAR

_DISCHARGE_BANDS, _STORAGE_BANDS = 6, 5
_LEVELS = np.array([0.0, 0.01, 0.025, *np.arange(1, 21) / 20])
_VISITS = 8000

Cuts = tuple[list[int], list[int]]
"""The candidate edges in use, by their number: in discharge, and in storage."""


def banded_policy(solution: Solution, seed: int) -> DecisionTable:
    """Add band edges one at a time, each where it most lowers the expected potential after a decision."""
    scenario = solution.scenario
    flows, levels = np.array(round_discharges(scenario)), _LEVELS[:-1]
    waits = np.unique(
        np.rint(np.linspace(scenario.clock.min_phases, scenario.clock.max_phases, 20)).astype(int)
    )
    losses = _losses(solution, flows, levels, waits, seed)

    def merged(cuts: Cuts) -> Array:
        rows, columns = ([0, *(k + 1 for k in sorted(axis))] for axis in cuts)
        return np.add.reduceat(np.add.reduceat(losses, rows, axis=0), columns, axis=1)

    def total(cuts: Cuts) -> float:
        return float(merged(cuts).min(axis=2).sum())

    cuts: Cuts = [], [0]
    while True:
        trials: list[Cuts] = []
        if len(cuts[0]) + 1 < _DISCHARGE_BANDS:
            trials += [([*cuts[0], k], cuts[1]) for k in range(len(flows)) if k not in cuts[0]]
        if len(cuts[1]) + 1 < _STORAGE_BANDS:
            trials += [(cuts[0], [*cuts[1], k]) for k in range(len(levels)) if k not in cuts[1]]
        if not trials or total(best := min(trials, key=total)) > total(cuts) - 1e-6:
            break
        cuts = best
    actions = [Decision(fill=float(level), phases=int(wait)) for level, wait in product(_LEVELS, waits)]
    decisions = [[actions[k] for k in row] for row in merged(cuts).argmin(axis=2)]
    words = "The decision card: the optimal table, cut down to a few bands."
    table = DecisionTable.from_decisions(
        flows[sorted(cuts[0])], levels[sorted(cuts[1])], decisions, "card", words
    )
    return replace(table, phase_hours=scenario.clock.phase_hours)


def _losses(solution: Solution, flows: Array, levels: Array, waits: Array, seed: int) -> Array:
    """[flow band, storage band, action]: what an action costs over the best one, weighted by visits."""
    scenario, nodes = solution.scenario, solution.policy
    years = _VISITS * scenario.clock.phase_hours * float(solution.phases[0].mean()) / HOURS_PER_YEAR
    path = sample_path(scenario, solution, years=min(years, 2000.0), step_hours=1e9, seed=seed + 1)
    visits = path[path["event"].isin(["observation", "replenishment"])]
    # A little weight on every band keeps the advice sound for states that the optimum seldom sees.
    everywhere = np.array(list(product([*flows, 2 * flows[-1]], _LEVELS))).T
    discharge = np.append(visits["discharge"], everywhere[0])
    storage = np.append(np.maximum(visits["storage"] - visits["added"], 0.0).round(12), everywhere[1])
    weight = np.append(np.ones(len(visits)), np.full(everywhere.shape[1], 0.02))

    losses = np.zeros((len(flows) + 1, len(levels) + 1, len(_LEVELS), len(waits)))
    band = np.searchsorted(flows, discharge), np.searchsorted(levels, storage)
    best = solution.observation_potential[nodes.cell(discharge, storage)] - scenario.costs.observation
    for k, level in enumerate(_LEVELS):
        added = np.maximum(level - storage, 0.0)
        price = scenario.costs.replenishment_fixed * (added > 0) + scenario.costs.replenishment_full * added
        after = solution.potential[nodes.cell(discharge, storage + added)][:, waits - 1]
        np.add.at(losses[:, :, k], band, weight[:, None] * (after + (price - best)[:, None]))
    return losses.reshape(*losses.shape[:2], -1) / weight.sum()
