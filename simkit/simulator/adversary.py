"""Nature's worst distortion against a potential, φ = exp(ψ (Φ(Q + z, S) − Φ(Q, S))), and its bound."""

import math
from typing import NamedTuple

import numpy as np

from simkit.simulator.potentials import CELLS_PER_DOUBLING, FlowCells, Potential, locate_flow, resample
from simkit.simulator.world import World
from simkit.support.arrays import Integers, Singles
from simkit.support.errors import InputError
from simkit.support.jit import inlined

_ROWS = 96
"""Storage cells, even in √S: small amounts matter, since any amount ends a depletion."""
_LARGEST_DISTORTION = 1e9


class Adversary(NamedTuple):
    aversion: float
    """0 when nature does not react to the policy."""
    stage_hours: float
    planes: Integers
    """As in `Potential`."""
    exponent: Singles
    """ψΦ at the nodes, indexed [plane, row, flow edge]."""
    bound: Singles
    """sup φ over a cell and all that the state can drift into while x halves."""


class Stance(NamedTuple):
    """The potential that nature plays against for a while: one plane, fading into another."""

    begins: int
    ends: int
    end_time: float


_FLAT = np.zeros((1, 1, 1), np.float32)
NO_ADVERSARY = Adversary(0.0, 1.0, np.zeros((1, 1, 2), np.int64), _FLAT, _FLAT + 1)


def build_adversary(potential: Potential, aversion: float, cells: FlowCells, ticking: bool) -> Adversary:
    values = resample(potential, cells.edges, np.linspace(0, 1, _ROWS + 1) ** 2)
    exponent = (aversion * (values - values[:, :, :1])).astype(np.float32)
    highest_ahead = np.maximum.accumulate(exponent[:, :, ::-1], axis=2)[:, :, ::-1].astype(float)
    rise = highest_ahead[:, :, :-1] - np.minimum(exponent[:, :, 1:], exponent[:, :, :-1])
    # Between jumps Q, S and the phases left only fall. Nature never plays against phase 0.
    if ticking:
        by_phase = rise.reshape(-1, potential.planes.shape[1] - 1, *rise.shape[1:])
        by_phase[:, 0] = 0
        np.maximum.accumulate(by_phase, axis=1, out=by_phase)
    rise = np.maximum.accumulate(rise, axis=1)
    for _ in range(CELLS_PER_DOUBLING + 1):
        rise[:, :, 1:] = np.maximum(rise[:, :, 1:], rise[:, :, :-1])
    if not rise.max() < math.log(_LARGEST_DISTORTION):
        raise InputError(
            f"At ψ = {aversion:g} the worst case makes floods over {_LARGEST_DISTORTION:g} times as frequent. Lower it."
        )
    bound = (np.exp(rise) * (1 + 1e-6)).astype(np.float32)
    planes = np.array(potential.planes, np.int64, order="C")
    return Adversary(aversion, float(potential.stage_hours), planes, exponent, bound)


@inlined
def _rows(storage: float) -> tuple[int, float]:
    """The row below `storage`, and the weight of the row above."""
    if storage <= 0:
        return 0, 0.0
    position = math.sqrt(storage) * _ROWS
    row = min(int(position), _ROWS - 1)
    return row + 1, position - row


@inlined
def _exponent(plane: Singles, cells: FlowCells, discharge: float, row: int, upper: float) -> float:
    i, right = locate_flow(cells, discharge)
    below = (1 - right) * plane[row, i] + right * plane[row, i + 1]
    above = (1 - right) * plane[row + 1, i] + right * plane[row + 1, i + 1]
    return (1 - upper) * below + upper * above


@inlined
def _rise(plane: Singles, cells: FlowCells, discharge: float, size: float, storage: float) -> float:
    row, upper = _rows(storage)
    return _exponent(plane, cells, discharge + size, row, upper) - _exponent(
        plane, cells, discharge, row, upper
    )


@inlined
def log_distortion(
    adversary: Adversary,
    stance: Stance,
    cells: FlowCells,
    time: float,
    discharge: float,
    size: float,
    storage: float,
) -> float:
    rise = _rise(adversary.exponent[stance.begins], cells, discharge, size, storage)
    if stance.ends == stance.begins:
        return rise
    early = min((stance.end_time - time) / adversary.stage_hours, 1.0)
    return early * rise + (1 - early) * _rise(
        adversary.exponent[stance.ends], cells, discharge, size, storage
    )


@inlined
def distortion_bound(
    adversary: Adversary, stance: Stance, world: World, x: float, storage: float
) -> tuple[float, float]:
    """A bound on φ, and the hours for which it holds if no jump comes."""
    recession, row = world.recession, _rows(storage)[0] + 1 if storage > 0 else 0
    cell, bound = locate_flow(world.cells, recession.floor + x)[0], 0.0
    highest = locate_flow(world.cells, recession.floor)[0] if x < 0 else cell
    for i in range(cell, highest + 1):
        bound = max(bound, adversary.bound[stance.begins, row, i], adversary.bound[stance.ends, row, i])
    return float(bound), math.log(2) / recession.rate if x > 0 and cell > CELLS_PER_DOUBLING else np.inf
