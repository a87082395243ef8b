"""Any number of decision tables, packed into the flat arrays that kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies import DecisionTable
from policies.table import LEVEL_DIGITS
from simkit.simulator.lookup import cell_edges, cell_number, locate
from simkit.support.arrays import Array, Record
from simkit.support.jit import inlined

_ROUNDING = 10.0**LEVEL_DIGITS

DECISION = np.dtype([("fill", "f8"), ("add", "f8"), ("wait", "f8")])
HEADER = np.dtype(
    [(name, "i8") for name in ("flow_edges", "storage_edges", "columns", "decisions", "calendar")]
)

# A binary search would mispredict half its branches. A guide gives the first edge worth comparing with.
_BITS, _LOWEST, _HIGHEST = 6, 2.0**-8, 2.0**20
_FIRST = cell_number(_LOWEST, _BITS)
_FLOW_GUIDE = np.append(-np.inf, cell_edges(_LOWEST, _HIGHEST, _BITS)[1:])
_STORAGE_CELLS = 1024
_STORAGE_GUIDE = np.arange(_STORAGE_CELLS + 1) / _STORAGE_CELLS


class Tables(NamedTuple):
    headers: Record
    """For each policy: where its edges and decisions start."""
    edges: Array
    """Each run of edges ends in infinity."""
    flow_guides: Array
    storage_guides: Array
    decisions: Record


def pack(policies: Sequence[DecisionTable]) -> Tables:
    headers = np.zeros(len(policies), HEADER)
    edges = [np.append(run, np.inf) for p in policies for run in (p.discharge_edges, p.storage_edges)]
    headers["flow_edges"], headers["storage_edges"] = np.cumsum([0, *map(len, edges[:-1])]).reshape(-1, 2).T
    headers["columns"] = [policy.wait.shape[1] for policy in policies]
    headers["decisions"] = np.cumsum([0, *(policy.wait.size for policy in policies[:-1])])
    headers["calendar"] = [policy.calendar for policy in policies]
    flow_guides = np.array([np.searchsorted(run, _FLOW_GUIDE) for run in edges[0::2]], np.int32)
    storage_guides = np.array([np.searchsorted(run, _STORAGE_GUIDE) for run in edges[1::2]], np.int32)
    decisions = np.empty(sum(policy.wait.size for policy in policies), DECISION)
    for field in ("fill", "add", "wait"):
        decisions[field] = np.concatenate([getattr(policy, field).ravel() for policy in policies])
    return Tables(headers, np.concatenate(edges), flow_guides, storage_guides, decisions)


@inlined
def decide(tables: Tables, policy: int, discharge: float, storage: float) -> tuple[float, float]:
    """The storage after the decision, and the wait in phases or days."""
    header = tables.headers[policy]
    row = tables.flow_guides[policy, locate(min(max(discharge, _LOWEST), _HIGHEST), _BITS)[0] - _FIRST]
    column = tables.storage_guides[policy, int(storage * _STORAGE_CELLS)]
    while tables.edges[header.flow_edges + row] < discharge:
        row += 1
    while tables.edges[header.storage_edges + column] < storage:
        column += 1
    decision = tables.decisions[header.decisions + row * header.columns + column]
    level = max(storage, decision.fill)
    if decision.add > 0:
        level = min(np.rint((level + decision.add) * _ROUNDING) / _ROUNDING, 1.0)
    return level, decision.wait
