"""The solver's value against an independent simulation of its policy."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Unpack

from simkit.display.blocks import Block, facts
from simkit.display.results import NOT_IN_JSON
from simkit.evaluation.simulate import Simulation, objective_facts, parts_table, simulation_of
from simkit.model.distortions import worst_case
from simkit.model.scenario import ScenarioLike, as_scenario
from simkit.running.effort import Effort, RunOptions
from simkit.running.entrants import Contender, frozen_solution, provenance
from simkit.running.estimates import Estimate
from simkit.running.performance import (
    run_in_words,
)
from simkit.running.policy_specs import PolicyLike, resolve_policies
from simkit.running.runner import run_policies
from simkit.solver import artefacts
from simkit.solver.solution import Solution
from simkit.solver.solve import CELLS, Settings, solve_with
from simkit.support.errors import InputError, require_number
from simkit.support.jit import Stopwatch


@dataclass(frozen=True, repr=False)
class Validation(Simulation):
    """A simulation under the worst case, beside the solver's value for it."""

    h: float
    h_limit: float
    difference: Estimate
    """The simulated objective minus `h_limit`."""
    margin: float
    verdict: str
    """`agree`, `disagree` or `inconclusive`."""
    hint: str
    scheme: str
    cells: int
    solution: Solution = field(metadata=NOT_IN_JSON, compare=False)

    def _blocks(self) -> list[Block]:
        difference = self.difference.scaled(100 / self.h_limit if self.h_limit else math.nan)
        summary = facts(
            (f"h ({self.scheme}, {' × '.join(map(str, self.solution.potential.shape))})", f"{self.h:.5f}"),
            ("h_limit", f"{self.h_limit:.5f}"),
            *objective_facts(self),
            (
                "simulated − h_limit",
                f"{difference.low:+.2f}% to {difference.high:+.2f}% (margin ±{100 * self.margin:g}%)",
            ),
            ("verdict", self.verdict),
        )
        notes = [note for note in self.notes if not (self.hint and note.endswith(self.hint))]
        return [summary, parts_table(self), *filter(None, [self.hint]), run_in_words(self.run), *notes]


def validate(
    scenario: ScenarioLike = None,
    *,
    scheme: str = "graded",
    cells: int = CELLS,
    margin: float = 0.005,
    policy: PolicyLike | None = None,
    **options: Unpack[RunOptions],
) -> Validation:
    """Solve, simulate the policy under its worst case, and say whether the two values agree.

    They agree when the whole 95% interval of (simulated − h_limit) is within ± `margin` × h_limit. With
    `policy`, that policy's decisions are frozen in the solver. Unless a length is given, the run goes on until
    its standard error is a tenth of the margin.
    """
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    require_number("margin", margin, 0, 1, above=True)
    settings = Settings(scheme=scheme, cells=cells)
    if policy is None or policy == "optimal":
        solution = solve_with(scenario, settings)
        table, notes = solution.policy, []
    else:
        (contender,) = resolve_policies(scenario, [policy], effort.seed, effort.jobs)
        table, notes = contender.table, provenance(scenario, contender)
        if table.calendar:
            raise InputError(f"{table.name} follows a calendar, for which the solver has no exact value.")
        solution = frozen_solution(scenario, table, settings)
    band = margin * abs(solution.h_limit)
    if effort.years is None and effort.target_se is None:
        effort = replace(effort, target_se=max(band / 10, 1e-9))
    contender, measure = Contender(table, solution), worst_case(scenario.river)
    outcome = run_policies(scenario, [contender], measure, effort)
    outcome = outcome._replace(notes=tuple(dict.fromkeys([*notes, *outcome.notes])))
    simulation = simulation_of(scenario, contender, measure, outcome, stopwatch)

    objective, limit = simulation.objective, solution.h_limit
    difference = Estimate(objective.mean - limit, objective.se, objective.low - limit, objective.high - limit)
    verdict, too_short = judge(difference, band), outcome.scarcities[0].too_short
    if too_short or (verdict == "agree" and not solution.is_resolved):
        verdict = "inconclusive"
    too_wide = too_short or (verdict == "inconclusive" and difference.high - difference.low > band / 2)
    return Validation(
        **{field.name: getattr(simulation, field.name) for field in fields(simulation)},
        h=solution.h,
        h_limit=limit,
        difference=difference,
        margin=margin,
        verdict=verdict,
        hint="" if verdict == "agree" else _hint(solution, too_wide),
        scheme=scheme,
        cells=cells,
        solution=solution,
    )


def judge(difference: Estimate, band: float) -> str:
    if -band <= difference.low and difference.high <= band:
        return "agree"
    return "disagree" if difference.low > band or difference.high < -band else "inconclusive"


def _hint(solution: Solution, too_wide: bool) -> str:
    """The likeliest reason why the verdict is not `agree`."""
    for cause in (artefacts.SPECK, artefacts.PAPER, artefacts.COARSE):
        if cause in solution.notes:
            return cause
    if too_wide:
        return "The interval is too wide to decide. Raise --years, or lower --target-se."
    return "The grid is probably too coarse for this scenario. Raise --cells."
