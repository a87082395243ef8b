"""A correction for stores that last hundreds of observation cycles.

A sweep carries information one cycle ahead, so such a store would need as many sweeps as it lasts cycles. But
discharge forgets its past quickly, so the slow part of the error depends on storage alone. It is found
directly from a small chain on the storage nodes. This changes how fast sweeps settle, never where.
"""

import numpy as np
from scipy import linalg

from simkit.solver.decisions import DecisionStep
from simkit.solver.lines import Equation
from simkit.solver.schemes import discharge_generator, stationary_law
from simkit.support.arrays import Array


class StorageChain:
    def __init__(self, equation: Equation, decide: DecisionStep, values: Array) -> None:
        self._equation, self._decide, self._values = equation, decide, values
        grid, levels = equation.grid, len(values)
        self._law = stationary_law(grid)

        # The number of nodes that storage falls by over a time that holds a whole flood.
        recession = grid.down[-1] * (grid.discharge[-1] - grid.discharge[-2]) / grid.discharge[-1]
        hours = 5 / max(recession, 1e-9)
        resolvent = np.linalg.inv(np.diag(1 / hours + grid.drain) - discharge_generator(grid))
        at_least, reached = np.ones(levels), self._law
        for fall in range(1, levels):
            reached = reached @ resolvent * grid.drain
            at_least[fall] = reached.sum()
        exactly = np.append(0.0, -np.diff(at_least[1:], append=0.0))
        self._falls = linalg.toeplitz(exactly, np.zeros(levels)) / hours
        self._falls[1:, 0] = at_least[1:] / hours
        self._typical_fall = np.arange(levels) @ at_least / max(at_least[1:].sum(), 1e-300)

    def _speed_up(self) -> Array:
        """How many times faster the store drains under the present distortion, at each storage node."""
        grid, levels = self._equation.grid, len(self._values)
        sample, drains = np.unique(np.linspace(1, levels - 1, 8).astype(int)), []
        for j in sample:
            exponent = self._equation.aversion * self._values[j, -1]
            distortion = np.exp(np.minimum(exponent - exponent[:, None], 50))
            drains.append(stationary_law(grid._replace(jumps=grid.jumps * distortion)) @ grid.drain)
        return np.interp(np.arange(levels), sample, np.maximum(drains / (self._law @ grid.drain), 1.0))

    def corrected(self, change: Array) -> Array:
        """`change`, plus the slow part of the changes that would follow it."""
        decide, hours, levels = self._decide, self._equation.phase_hours, len(self._values)
        moved = change[:-1].reshape(decide.phases.shape)
        cycle = hours * decide.phases @ self._law
        rates = self._falls * (self._speed_up()[:, None] if self._equation.aversion else 1.0)
        entry = np.arange(levels)[:, None] * levels + np.rint(decide.target).astype(int)
        rates += np.bincount(entry.ravel(), (self._law / cycle[:, None]).ravel(), levels**2).reshape(
            levels, -1
        )
        system = np.ones((levels + 1, levels + 1))
        system[:-1, :-1], system[-1, -1] = np.diag(rates.sum(axis=1)) - rates, 0.0
        solved = np.linalg.solve(system, np.append(moved @ self._law / cycle, 0.0))
        # The chain is a linearisation, good while ln φ moves by less than 1.
        solved /= max(self._equation.aversion * self._typical_fall * np.abs(np.diff(solved[1:-1])).max(), 1.0)
        return change + np.append(np.repeat(solved[:-1], len(self._law)), solved[-1] * hours)
