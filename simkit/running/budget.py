"""From a yearly budget to the worth of a day of shortfall at which the optimum spends it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from simkit.display.blocks import number
from simkit.model.distortions import benchmark
from simkit.model.scenario import Scenario
from simkit.running.effort import Effort
from simkit.running.policy_specs import solved
from simkit.running.runner import run_policies
from simkit.simulator.chains import TUNING
from simkit.solver.solution import Solution
from simkit.solver.solve import SolverOptions, solve_with, usual_cells
from simkit.support.errors import InputError

_OVER, _UNDER = 0.003, 0.01
"""Spending within these shares of the budget meets it. The first allows for sampling error."""
_FAR_UNDER = 0.5
_FARTHEST = 1e4
"""The worth is sought within this factor of the first guess."""
_SAME_WORTH = 1.03
_SAME_WORTH_AT_A_JUMP = 1.25
"""Where spending is flat on both sides. At the jump itself two plans tie, and the solver is at its slowest."""
_YEARS = 8000.0


class _Trial(NamedTuple):
    worth: float
    spending: float
    solution: Solution


def within_budget(scenario: Scenario, options: SolverOptions, jobs: int | None) -> Solution:
    """The optimum for the worth at which it spends the budget, or the next cheaper one. Its remarks say which.

    A higher worth never lowers the optimum's spending. The search runs on a coarse grid, and is finished on
    the one asked for. Spending is simulated, so that it is that of the very table that is returned.
    """
    prices = scenario.prices
    assert prices is not None and prices.yearly_budget is not None
    budget, guess = prices.yearly_budget, 24 * prices.hour_of_shortfall

    def trial(grid: SolverOptions, worth: float) -> _Trial:
        case = scenario.updated({"prices.shortfall_per_day": float(f"{worth:.4g}")})
        solution = solve_with(case, grid)
        outcome = run_policies(case, [solved(solution)], benchmark(case), Effort(_YEARS, jobs=jobs), TUNING)
        return _Trial(worth, outcome.estimate(0, "spending").mean * case.cost_units.factor, solution)

    cells, limits = options.cells or usual_cells(scenario), (guess / _FARTHEST, guess * _FARTHEST)
    coarse = options._replace(cells=max(min(cells, 24), cells // 3), storage_cells=None)
    found, dearer = _search(lambda worth: trial(coarse, worth), budget, guess, 3.0, limits)
    if coarse.cells != cells:
        # Where spending jumps past the budget, the finer grid is not asked to find the very place again.
        is_jump = dearer is not None and found.spending < (1 - _UNDER) * budget
        enough = (found.spending if is_jump else budget) - _UNDER * budget
        start = found.worth / (_SAME_WORTH if is_jump else 1)
        found, finer = _search(lambda worth: trial(options, worth), budget, start, 1.1, limits, enough)
        dearer = finer or dearer

    def money(amount: float) -> str:
        return f"{number(amount)} {prices.currency}"

    if found.spending > (1 + _OVER) * budget:
        raise InputError(
            f"prices.yearly_budget ({money(budget)}) is too small: the visits that the clock requires cost "
            f"{money(found.spending)} a year by themselves."
        )
    remark = f"The budget of {money(budget)} a year makes a day of full shortfall worth {money(found.worth)}."
    if found.spending < (1 - _UNDER) * budget:
        remark = (
            f"No optimal plan spends just the budget of {money(budget)} a year. This is the next cheaper: it "
            f"spends {money(found.spending)}, and a day of full shortfall is worth {money(found.worth)} in it."
        )
        if found.spending < _FAR_UNDER * budget:
            remark += (
                " That is a long-run mean: from a stocked reach it may spend far more for years. A simple rule "
                "may buy some stock with the rest, at a poorer rate."
            )
        if dearer is not None:
            remark += f" The next dearer spends about {money(float(f'{dearer.spending:.3g}'))}."
    return replace(found.solution, remarks=(remark,))


def _search(
    trial: Callable[[float], _Trial],
    budget: float,
    worth: float,
    stride: float,
    limits: tuple[float, float],
    enough: float | None = None,
) -> tuple[_Trial, _Trial | None]:
    """Stride out until the budget is bracketed, then close in, or stop at a trial within it that spends `enough`.

    Returns the dearest trial within the budget if there is one, and the cheapest beyond it.
    """
    enough = (1 - _UNDER) * budget if enough is None else enough
    under: _Trial | None = None
    over: _Trial | None = None
    unmoved = 0
    while True:
        last = trial(worth)
        if under and over:
            moved = min(abs(last.spending - end.spending) for end in (under, over))
            unmoved = unmoved + 1 if moved < _UNDER * (over.spending - under.spending) else 0
        if last.spending <= (1 + _OVER) * budget:
            under = last
            if last.spending >= enough or worth >= limits[1]:
                return last, over
        else:
            over = last
            if worth <= limits[0]:
                return last, None
        if under is None or over is None:
            worth = max(worth / stride, limits[0]) if under is None else min(worth * stride, limits[1])
            stride **= 1.5
        elif over.worth < (_SAME_WORTH if unmoved < 3 else _SAME_WORTH_AT_A_JUMP) * under.worth:
            return under, over
        else:  # the secant in the logarithm, kept well inside the bracket in case spending jumps
            share = min(max((budget - under.spending) / (over.spending - under.spending), 0.3), 0.7)
            worth = under.worth * math.exp(share * math.log(over.worth / under.worth))
