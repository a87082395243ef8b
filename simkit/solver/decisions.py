"""The step at an observation: choosing the best decision, or following a frozen policy.

Values are indexed [storage, phases left, discharge]. They leave out the term −h l W, which is exact and so
is applied here. Plane 0 holds the value on arriving at an observation.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from policies import DecisionTable
from simkit.model.scenario import Scenario
from simkit.solver.schemes import Grid
from simkit.support.arrays import Array
from simkit.support.jit import kernel


class DecisionStep(Protocol):
    phases: Array
    """[storage, discharge]: the phases chosen by the last call."""
    target: Array
    """[storage, discharge]: the storage node reached by the last call."""

    def __call__(self, values: Array, phase_cost: float) -> Array:
        """The value on arriving at an observation, where each phase waited is worth `phase_cost` = h W."""

    def repeat(self, values: Array, phase_cost: float) -> Array:
        """The same, with the decisions of the last call."""


class Prices(NamedTuple):
    observation: float
    fixed: float
    per_cell: float
    min_phases: int


def prices(scenario: Scenario, grid: Grid) -> Prices:
    costs = scenario.costs
    per_cell = costs.replenishment_full * float(grid.storage[1])
    return Prices(costs.observation, costs.replenishment_fixed, per_cell, scenario.clock.min_phases)


class BestDecision:
    """The minimum over (η, L) of the paper's (33)."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self.prices = prices(scenario, grid)
        self.phases, self.target = np.zeros((2, len(grid.storage), len(grid.discharge)))
        self._above = np.empty((3, len(grid.discharge)))

    def __call__(self, values: Array, phase_cost: float) -> Array:
        arrival = np.empty_like(self.phases)
        _minimise(values, phase_cost, self.prices, (arrival, self.phases, self.target), self._above)
        return arrival

    def repeat(self, values: Array, phase_cost: float) -> Array:
        target, phases, prices = self.target.astype(int), self.phases.astype(int), self.prices
        added = target - np.arange(len(target))[:, None]
        cost = prices.observation + prices.fixed * (added > 0) + prices.per_cell * added
        return cost + values[target, phases, np.arange(target.shape[1])] - phase_cost * phases


@kernel
def _minimise(
    values: Array, phase_cost: float, prices: Prices, out: tuple[Array, Array, Array], above: Array
) -> None:
    """A running minimum from the full store down. `above` holds the best value, wait and node so far."""
    arrival, phases, target = out
    levels, planes, nodes = values.shape
    for i in range(nodes):
        above[0, i] = np.inf
    for j in range(levels - 1, -1, -1):
        best, wait = arrival[j], phases[j]
        for i in range(nodes):
            best[i] = np.inf
        for count in range(prices.min_phases, planes):
            line = values[j, count]
            for i in range(nodes):
                value = line[i] - count * phase_cost
                wait[i] = count if value <= best[i] else wait[i]
                best[i] = min(value, best[i])
        for i in range(nodes):
            stay, stay_wait = best[i], wait[i]
            above[0, i] += prices.per_cell
            target[j, i] = j
            if above[0, i] + prices.fixed < stay:
                best[i], wait[i], target[j, i] = above[0, i] + prices.fixed, above[1, i], above[2, i]
            if stay <= above[0, i]:
                above[0, i], above[1, i], above[2, i] = stay, stay_wait, j
            best[i] += prices.observation


class FrozenDecision:
    """A given policy, as a sparse map from the values after a decision to the value before it.

    A node whose discharge cell straddles one of the policy's edges takes each side in proportion. That keeps
    the error smooth in the grid size, so that it extrapolates.
    """

    def __init__(self, scenario: Scenario, grid: Grid, policy: DecisionTable) -> None:
        levels, nodes, planes = len(grid.storage), len(grid.discharge), int(policy.wait.max()) + 1
        node, discharge, share = _discharge_pieces(grid.discharge, policy.discharge_edges)
        storage = grid.storage[:, None]
        added, phases = policy.decide(discharge, storage)

        # A level to fill to sits on one node, or a store that has lost nothing would be topped up again.
        level = np.arange(levels)[:, None]
        position = (storage + added) * (levels - 1)
        fills = policy.add[policy.cell(discharge, storage)] == 0
        position = np.where(fills, np.maximum(np.rint(position), added > 0), position)
        price = scenario.costs.replenishment_fixed + scenario.costs.replenishment_full * added
        cost = scenario.costs.observation + np.where(position > level + 1e-9, price, 0.0)

        row, size = (level * nodes + node).ravel(), levels * nodes
        lower = np.minimum(position.astype(int), levels - 2)
        column = ((lower * planes + phases.astype(int)) * nodes + node).ravel()
        upper_share = position - lower
        weights = np.append(share * (1 - upper_share), share * upper_share)
        entries = (np.tile(row, 2), np.append(column, column + planes * nodes))
        self._after = sparse.csr_array((weights, entries), shape=(size, size * planes))
        self._cost, self.phases, self.target = (
            np.bincount(row, (share * part).ravel(), size).reshape(levels, nodes)
            for part in (cost, phases, position)
        )

    def __call__(self, values: Array, phase_cost: float) -> Array:
        return (
            self._cost + (self._after @ values.ravel()).reshape(self._cost.shape) - phase_cost * self.phases
        )

    repeat = __call__


def _discharge_pieces(nodes: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Cut each node's cell at `edges`: the node, the middle and the share of the cell, for every piece."""
    bounds = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    cuts = np.union1d(bounds, edges[(edges > nodes[0]) & (edges < nodes[-1])])
    node = np.searchsorted(bounds, cuts[:-1], side="right") - 1
    return node, (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / np.diff(bounds)[node]
