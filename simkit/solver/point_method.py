"""The `point` method: the paper's relaxed Gauss–Seidel sweep (§4.3), written plainly as a cross-check."""

import math

import numpy as np

from simkit.solver.decisions import BestDecision, Prices
from simkit.solver.line_method import Iterate
from simkit.solver.lines import Equation
from simkit.support.arrays import Array
from simkit.support.jit import inlined, kernel
from simkit.support.parallel import checkpoint

_RELAXATION = 0.3
_TERMS_PER_CALL = 5_000_000  # between chances to hear Ctrl-C


def iterate(equation: Equation, decide: BestDecision, phases: int, tolerance: float, limit: int) -> Iterate:
    """Sweep from Φ = 0, with Φ pinned at the lowest discharge, an empty store and one phase left."""
    levels, nodes = equation.source.shape
    potential = np.zeros((levels, phases + 1, nodes))
    step = max(_TERMS_PER_CALL // (phases * nodes**2), 1)
    h, change, sweeps = 0.0, math.inf, 0
    while sweeps < limit and tolerance < change:
        sweeps += 1
        h = _pinned_h(equation, decide.prices, potential)
        change = 0.0
        for start in range(0, levels, step):
            checkpoint()
            stop = min(start + step, levels)
            change = max(_relax(equation, decide.prices, potential, h, start, stop), change)
    potential[:, 0] = decide(potential, 0.0)
    values = potential + h * equation.phase_hours * np.arange(phases + 1)[:, None]
    return Iterate(h, values, sweeps, change, change <= tolerance and bool(np.isfinite(values).all()))


@inlined
def _best_decision(prices: Prices, potential: Array, j: int, i: int) -> float:
    best = np.inf
    for target in range(j, potential.shape[0]):
        cost = prices.fixed + prices.per_cell * (target - j) if target > j else 0.0
        for phases in range(prices.min_phases, potential.shape[1]):
            best = min(best, potential[target, phases, i] + cost)
    return prices.observation + best


@inlined
def _balance(
    equation: Equation, prices: Prices, potential: Array, j: int, phase: int, i: int
) -> tuple[float, float]:
    """f + Θ − Λ and Ξ of the paper's (38), at one node."""
    grid, line, psi = equation.grid, potential[j, phase], equation.aversion
    following = potential[j, phase - 1, i] if phase > 1 else _best_decision(prices, potential, j, i)
    total, rate = equation.source[j, i] + following / equation.phase_hours, 1 / equation.phase_hours
    if j > 0:
        total, rate = total + grid.drain[i] * potential[j - 1, phase, i], rate + grid.drain[i]
    if i > 0:
        total, rate = total + grid.down[i] * line[i - 1], rate + grid.down[i]
    if i < len(line) - 1:
        total, rate = total + grid.up[i] * line[i + 1], rate + grid.up[i]
    for k in range(i + 1, len(line)):
        rise = line[k] - line[i]
        gain = math.expm1(psi * rise) / psi if psi > 0 else rise
        total, rate = total + grid.jumps[i, k] * (line[i] + gain), rate + grid.jumps[i, k]
    return total, rate


@kernel
def _pinned_h(equation: Equation, prices: Prices, potential: Array) -> float:
    return _balance(equation, prices, potential, 0, 1, 0)[0]


@kernel
def _relax(equation: Equation, prices: Prices, potential: Array, h: float, start: int, stop: int) -> float:
    largest = 0.0
    for j in range(start, stop):
        for phase in range(1, potential.shape[1]):
            for i in range(potential.shape[2]):
                if j == 0 and phase == 1 and i == 0:
                    continue
                total, rate = _balance(equation, prices, potential, j, phase, i)
                change = _RELAXATION * ((total - h) / rate - potential[j, phase, i])
                potential[j, phase, i] += change
                largest = max(largest, abs(change))
    return largest
