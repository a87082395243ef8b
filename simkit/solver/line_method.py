"""The `line` method: value iteration over whole observation cycles, with Anderson mixing."""

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from simkit.solver.decisions import DecisionStep
from simkit.solver.lagged_sweep import LARGEST_EXPONENT, LaggedSweep
from simkit.solver.lines import Equation
from simkit.solver.mixing import Anderson
from simkit.solver.newton_sweep import NewtonSweep
from simkit.solver.schemes import stationary_law
from simkit.solver.slow_drain import StorageChain
from simkit.support.arrays import Array
from simkit.support.parallel import inside_task

_ROUNDING = 1e-13
"""Changes below this share of the potential's size are rounding, whatever the tolerance."""
_PATIENCE = 20
"""Sweeps after which slow progress is put down to a slowly draining store."""


class Iterate(NamedTuple):
    h: float
    values: Array
    """Φ + h l W, indexed [storage, l, discharge]; plane 0 is the value on arriving at an observation."""
    sweeps: int = 0
    residual: float = np.inf
    """The largest change that the last sweep made to the potential, in hours."""
    converged: bool = False


class _Cycle:
    """One sweep and one decision, as a map on the state (arrival values, h W)."""

    def __init__(
        self, equation: Equation, decide: DecisionStep, values: Array, helper: Executor | None
    ) -> None:
        self._equation, self._decide, self._values, self._helper = equation, decide, values, helper
        self._sweep: LaggedSweep | NewtonSweep | None = None
        self._stationary = stationary_law(equation.grid)

    def change(self, state: Array) -> Array:
        """How far the state moves. h moves so that the mean arrival value stays where it is."""
        arrival = state[:-1].reshape(self._decide.phases.shape)
        self._values[:, 0] = arrival
        self._choose_sweep(arrival)()
        change = np.empty_like(state)
        moved = np.subtract(
            self._decide(self._values, state[-1]), arrival, out=change[:-1].reshape(arrival.shape)
        )
        change[-1] = (moved @ self._stationary).sum() / (self._decide.phases @ self._stationary).sum()
        moved -= change[-1] * self._decide.phases
        return change

    def _choose_sweep(self, arrival: Array) -> LaggedSweep | NewtonSweep:
        if not isinstance(self._sweep, NewtonSweep):
            sample = self._values[:: max(len(arrival) // 16, 1)]
            exponent = self._equation.aversion * max(
                np.ptp(sample, axis=2).max(), self._equation.phase_hours
            )  # W sizes a cold start
            if exponent > LARGEST_EXPONENT:
                self._sweep = NewtonSweep(self._equation, self._values)
        if self._sweep is None:
            self._sweep = LaggedSweep(self._equation, self._values, self._helper)
        return self._sweep


def iterate(
    equation: Equation, decide: DecisionStep, start: Iterate, tolerance: float, limit: int
) -> Iterate:
    """Sweep from `start`, whose values are overwritten, until they settle or `limit` sweeps are done."""
    values, hours = start.values, equation.phase_hours
    state = np.append(values[:, 0], start.h * hours)
    mixer = Anderson(len(state))
    sweeps, chain = 0, None
    with nullcontext() if inside_task() else ThreadPoolExecutor(1) as helper:
        cycle = _Cycle(equation, decide, values, helper)
        while True:
            sweeps += 1
            change = cycle.change(state)
            residual = float(max(change.max(), -change.min(), abs(change[-1]) * (values.shape[1] - 1)))
            converged = residual <= max(tolerance, _ROUNDING * max(state.max(), -state.min()))
            if converged or sweeps == limit or not np.isfinite(residual):
                return Iterate(
                    float(state[-1] + change[-1]) / hours, values, sweeps, residual, bool(converged)
                )
            if sweeps == _PATIENCE:
                chain, mixer = StorageChain(equation, decide, values), Anderson(len(state))
            state = mixer.next(state, chain.corrected(change) if chain else change)
