"""Finding the best member of a family of simple rules, so that the optimum has a fair opponent."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from policies import DecisionTable, periodic, threshold
from simkit.model.distortions import benchmark
from simkit.model.flow_scales import round_discharges
from simkit.model.scenario import Scenario
from simkit.running.effort import Effort
from simkit.running.entrants import Contender, frozen_solution
from simkit.running.runner import run_policies
from simkit.simulator.chains import TUNING
from simkit.solver.solve import Settings
from simkit.support.parallel import run_all

Position = tuple[int, ...]

_LEVELS = (0.01, 0.02, 0.03, *(k / 20 for k in range(1, 21)))
_SCREENING, _SEARCH, _FINAL = Effort(1000, plain=True), Effort(4000, plain=True), Effort(8000)
_FINALISTS = 8


class _Family:
    """Rules indexed by a position on a ladder of round values for each parameter."""

    def __init__(self, scenario: Scenario, name: str, calendar: bool) -> None:
        self._name, clock = name, scenario.clock
        waits = np.unique(np.rint(np.geomspace(clock.min_phases, clock.max_phases, 40))).tolist()
        if calendar:
            days = np.geomspace(clock.min_phases, clock.max_phases, 30) * clock.phase_hours / 24
            waits = sorted({float(f"{day:.1g}") if day < 10 else round(day) for day in days})
        self.ladders: dict[str, Sequence[float]] = {"days" if calendar else "phases": waits, "fill": _LEVELS}
        if name == "threshold":
            self.ladders["below"] = (0.0, *_LEVELS[:-1])
            self.ladders["max_discharge"] = (*round_discharges(scenario), math.inf)

    def rule(self, position: Position) -> DecisionTable:
        values: dict[str, Any] = {
            key: ladder[k] for (key, ladder), k in zip(self.ladders.items(), position, strict=True)
        }
        return threshold(**values) if self._name == "threshold" else periodic(**values)

    def _valid(self, positions: Iterable[Position]) -> list[Position]:
        """On the ladders, with any level that triggers a refill below the level filled to."""
        sizes = [len(ladder) for ladder in self.ladders.values()]
        inside = (p for p in positions if all(0 <= k < size for k, size in zip(p, sizes, strict=True)))
        return sorted({p for p in inside if len(p) == 2 or p[2] <= p[1]})

    def coarse(self) -> list[Position]:
        steps = (np.linspace(0, len(ladder) - 1, 5).astype(int).tolist() for ladder in self.ladders.values())
        return self._valid(itertools.product(*steps))

    def around(self, position: Position) -> list[Position]:
        """The position, and those that differ in one parameter, or in one and the fill level."""
        unit = np.eye(len(position), dtype=int)
        moves = [size * axis for axis in unit for size in (-4, -2, -1, 0, 1, 2, 4)]
        # A higher trigger or flow limit pays only with a larger fill, so the valleys run diagonally.
        fill, *conditions = unit[1:]
        moves += [
            sign * (axis + size * fill)
            for axis in (unit[0], *conditions)
            for size in (1, 2, 3)
            for sign in (-1, 1)
        ]
        return self._valid(tuple((position + move).tolist()) for move in moves)


def tuned_rule(scenario: Scenario, name: str, calendar: bool, seed: int, jobs: int | None) -> DecisionTable:
    """Screen a coarse grid, walk downhill, and hold a precise final among the best few.

    At ψ = 0 candidates are simulated on shared floods, from streams that no evaluation uses. At ψ > 0 each is
    scored against its own worst case by the solver, starting from the winner at ψ = 0.
    """
    family = _Family(scenario, name, calendar)

    def simulated(positions: list[Position], effort: Effort) -> dict[Position, float]:
        contenders = [Contender(family.rule(position)) for position in positions]
        effort = replace(effort, seed=seed, jobs=jobs)
        outcome = run_policies(scenario, contenders, benchmark(scenario.river), effort, TUNING)
        return {position: outcome.estimate(k, "cost").mean for k, position in enumerate(positions)}

    def descend(start: Position, robust: bool) -> list[Position]:
        scores: dict[Position, float] = {}
        while fresh := [position for position in family.around(start) if position not in scores]:
            if robust:
                rules = [family.rule(position) for position in fresh]
                scores |= zip(fresh, run_all(_robust_value, scenario, rules, jobs, "Tuning"), strict=True)
            else:
                scores |= simulated(fresh, _SEARCH)
            start = _ranked(scores)[0]
        return _ranked(scores)

    start = _ranked(simulated(family.coarse(), _SCREENING))[0]
    best = _ranked(simulated(descend(start, robust=False)[:_FINALISTS], _FINAL))[0]
    rule = family.rule(descend(best, robust=True)[0] if scenario.uncertainty.aversion else best)
    return replace(rule, description=f"{rule.description} [{rule.name}]")


def _ranked(scores: dict[Position, float]) -> list[Position]:
    return sorted(scores, key=scores.__getitem__)


def _robust_value(scenario: Scenario, rule: DecisionTable) -> float:
    return frozen_solution(scenario, rule, Settings(cells=60, storage_cells=100, tolerance=1e-3)).h
