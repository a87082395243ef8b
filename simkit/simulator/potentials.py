"""A potential as it reaches the simulator, and the simulator's own grid for it."""

import math
from typing import NamedTuple

import numpy as np

from simkit.simulator.lookup import cell_edges, cell_number, locate
from simkit.support.arrays import Array
from simkit.support.jit import inlined

_BITS = 4
CELLS_PER_DOUBLING = 1 << _BITS


class Potential(NamedTuple):
    """Any table Φ[discharge, storage, phases left]. Plane 0 is the value on arriving at an observation."""

    discharge: Array
    storage: Array
    values: Array
    phase_hours: float


class FlowCells(NamedTuple):
    """Cells in x = Q − floor: even up to `scale`, then widening in proportion. The last has no end."""

    scale: float
    first: int
    edges: Array
    centres: Array


def flow_cells(scale: float, top: float) -> FlowCells:
    scale = 2.0 ** math.floor(math.log2(scale))
    edges = cell_edges(scale, max(top, 0.0) + 2 * scale, _BITS) - scale
    return FlowCells(scale, cell_number(scale, _BITS), edges, (edges[1:] + edges[:-1]) / 2)


@inlined
def locate_flow(cells: FlowCells, x: float) -> tuple[int, float]:
    number, across = locate(x + cells.scale, _BITS)
    last = len(cells.centres) - 1
    return min(number - cells.first, last), across if number - cells.first <= last else 1.0


@inlined
def calendar_phases(hours_left: float, phase_hours: float, most: int) -> int:
    """The phase of a many-phase clock that stands in for a calendar."""
    return min(max(math.ceil(hours_left / phase_hours - 1e-6), 1), most)


def resample(potential: Potential, discharge: Array, storage: Array) -> Array:
    """Φ[l, row, discharge]. Row 0 is the empty store; the others are at `storage`, taken as not empty."""
    nodes, values = potential.storage[1:], potential.values
    j = np.clip(np.searchsorted(nodes, storage) - 1, 0, len(nodes) - 2)
    across = ((storage - nodes[j]) / (nodes[j + 1] - nodes[j]))[:, None]
    rows = np.concatenate(
        [values[:, :1], (1 - across) * values[:, j + 1] + across * values[:, j + 2]], axis=1
    )
    position = np.interp(discharge, potential.discharge, np.arange(len(potential.discharge)))
    i = np.minimum(position.astype(int), len(potential.discharge) - 2)
    across = (position - i)[:, None, None]
    return np.ascontiguousarray(((1 - across) * rows[i] + across * rows[i + 1]).T)
