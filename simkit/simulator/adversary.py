"""Nature's worst distortion against a potential, φ = exp(ψ (Φ(Q + z, S, l) − Φ(Q, S, l))), and its bound."""

import math
from typing import NamedTuple

import numpy as np

from simkit.simulator.potentials import CELLS_PER_DOUBLING, FlowCells, Potential, locate_flow, resample
from simkit.simulator.sediment import Recession
from simkit.support.arrays import Array
from simkit.support.errors import InputError
from simkit.support.jit import inlined

_ROWS = 96
"""Storage cells, even in √S: small amounts matter, since any amount ends a depletion."""
_LARGEST_DISTORTION = 1e9


class Adversary(NamedTuple):
    aversion: float
    """0 when nature does not react to the policy."""
    phase_hours: float
    exponent: Array
    """ψΦ at the nodes, indexed [l, row, flow edge]."""
    bound: Array
    """sup φ over a cell and all that the state can drift into while x halves."""
    halving_hours: float


NO_ADVERSARY = Adversary(0.0, 1.0, np.zeros((1, 1, 1), np.float32), np.ones((1, 1, 1), np.float32), 1.0)


def build_adversary(
    potential: Potential, aversion: float, cells: FlowCells, recession: Recession
) -> Adversary:
    values = resample(potential, recession.floor + cells.edges, np.linspace(0, 1, _ROWS + 1) ** 2)
    exponent = (aversion * (values - values[:, :, :1])).astype(np.float32)
    highest_ahead = np.maximum.accumulate(exponent[:, :, ::-1], axis=2)[:, :, ::-1].astype(float)
    rise = highest_ahead[:, :, :-1] - np.minimum(exponent[:, :, 1:], exponent[:, :, :-1])
    # Between jumps Q, S and the phases left only fall. Nature never plays against plane 0.
    rise[0] = 0
    rise = np.maximum.accumulate(np.maximum.accumulate(rise, axis=0), axis=1)
    for _ in range(CELLS_PER_DOUBLING + 1):
        rise[:, :, 1:] = np.maximum(rise[:, :, 1:], rise[:, :, :-1])
    if not rise.max() < math.log(_LARGEST_DISTORTION):
        raise InputError(
            f"At ψ = {aversion:g} the worst case makes floods over {_LARGEST_DISTORTION:g} times as frequent. Lower it."
        )
    bound = (np.exp(rise) * (1 + 1e-6)).astype(np.float32)
    return Adversary(aversion, potential.phase_hours, exponent, bound, math.log(2) / recession.rate)


@inlined
def _rows(storage: float) -> tuple[int, float]:
    """The row below `storage`, and the weight of the row above."""
    if storage <= 0:
        return 0, 0.0
    position = math.sqrt(storage) * _ROWS
    row = min(int(position), _ROWS - 1)
    return row + 1, position - row


@inlined
def _exponent(plane: Array, cells: FlowCells, x: float, row: int, upper: float) -> float:
    i, right = locate_flow(cells, x)
    below = (1 - right) * plane[row, i] + right * plane[row, i + 1]
    above = (1 - right) * plane[row + 1, i] + right * plane[row + 1, i + 1]
    return (1 - upper) * below + upper * above


@inlined
def log_distortion(
    adversary: Adversary, cells: FlowCells, x: float, size: float, storage: float, phases: int
) -> float:
    plane, (row, upper) = adversary.exponent[phases], _rows(storage)
    return _exponent(plane, cells, x + size, row, upper) - _exponent(plane, cells, x, row, upper)


@inlined
def distortion_bound(
    adversary: Adversary, cells: FlowCells, x: float, storage: float, phases: int
) -> tuple[float, float]:
    """A bound on φ, and the hours for which it holds if no jump comes."""
    row, cell = _rows(storage)[0] + 1 if storage > 0 else 0, locate_flow(cells, x)[0]
    return adversary.bound[
        phases, row, cell
    ], adversary.halving_hours if cell > CELLS_PER_DOUBLING else np.inf
