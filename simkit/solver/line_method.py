"""The `line` method: each sweep of line solves covers a whole cycle of the Erlang clock."""

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from simkit.solver.decisions import DecisionStep
from simkit.solver.iteration import Progress, settle
from simkit.solver.lagged_sweep import LARGEST_EXPONENT, LaggedSweep
from simkit.solver.lines import Equation
from simkit.solver.newton_sweep import NewtonSweep
from simkit.support.arrays import Array
from simkit.support.parallel import has_spare_core

_MOST_CORRECTIONS = 12
_LEFT_OVER = 30.0
"""A correction is at least this many times what it leaves undone."""


class Iterate(NamedTuple):
    h: float
    values: Array
    """Φ + h l W, indexed [storage, l, discharge]; plane 0 is the value on arriving at an observation."""
    sweeps: int = 0
    residual: float = np.inf
    """The largest change that the last sweep made to the potential, in hours."""
    converged: bool = False


class _PhaseCycle:
    """One sweep of the lines, and one decision."""

    def __init__(
        self, equation: Equation, decide: DecisionStep, values: Array, helper: Executor | None
    ) -> None:
        self.grid, self.aversion = equation.grid, equation.aversion
        self._equation, self._decide, self._values, self._helper = equation, decide, values, helper
        self._sweep: LaggedSweep | NewtonSweep | None = None

    @property
    def hours(self) -> Array:
        return self._equation.phase_hours * self._decide.phases

    @property
    def target(self) -> Array:
        return self._decide.target

    @property
    def waiting(self) -> Array:
        return self._values[:, -(-round(self._decide.phases.mean()) // 2)]

    def carry(self, arrival: Array, precision: float) -> None:
        """A sweep only corrects the lines of the sweep before, so a precise result takes a few."""
        self._values[:, 0] = arrival
        if precision == np.inf:
            self._choose_sweep()()
            return
        for _ in range(_MOST_CORRECTIONS):
            before = self._values[:, -1].copy()
            self._choose_sweep()()
            if not np.abs(self._values[:, -1] - before).max() > _LEFT_OVER * precision:
                break

    def decide(self, h: float) -> Array:
        return self._decide(self._values, h * self._equation.phase_hours)

    def repeat(self, h: float) -> Array:
        return self._decide.repeat(self._values, h * self._equation.phase_hours)

    def _choose_sweep(self) -> LaggedSweep | NewtonSweep:
        if not isinstance(self._sweep, NewtonSweep):
            sample = self._values[:: max(len(self._values) // 16, 1)]
            spread = max(np.ptp(sample, axis=2).max(), self._equation.phase_hours)  # W sizes a cold start
            if self.aversion * spread > LARGEST_EXPONENT:
                self._sweep = NewtonSweep(self._equation, self._values)
        if self._sweep is None:
            self._sweep = LaggedSweep(self._equation, self._values, self._helper)
        return self._sweep


def iterate(
    equation: Equation, decide: DecisionStep, start: Iterate, tolerance: float, limit: int
) -> Iterate:
    """Sweep from `start`, whose values are overwritten, until they settle or `limit` sweeps are done."""
    values = start.values
    with ThreadPoolExecutor(1) if has_spare_core() else nullcontext() as helper:
        cycle = _PhaseCycle(equation, decide, values, helper)
        result = settle(cycle, Progress(values[:, 0].copy(), start.h), tolerance, limit)
    return Iterate(result.h, values, result.sweeps, result.residual, result.converged)
