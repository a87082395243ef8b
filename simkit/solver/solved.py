"""The arrays of a solution, and the policy and worst case that they imply."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from policies import DecisionTable
from simkit.display.results import NOT_IN_JSON, Result
from simkit.model.scenario import Scenario
from simkit.solver import artefacts
from simkit.support.arrays import Array
from simkit.support.errors import require_integer, require_number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Solved(Result):
    """A converged solution of the HJBI equation, with the policy that it implies."""

    h: float
    """The long-run objective per hour, on this grid."""
    h_limit: float
    """h extrapolated to an infinitely fine grid, from this one and one of half the cells."""
    sweeps: int
    residual: float
    """The largest change that the last sweep made to the potential, in hours."""
    seconds: float
    scheme: str
    method: str
    cells: int
    scenario: Scenario
    discharge: Array = field(metadata=NOT_IN_JSON)
    storage: Array = field(metadata=NOT_IN_JSON)
    potential: Array = field(metadata=NOT_IN_JSON)
    """Φ in hours, indexed [discharge, storage, phases left − 1]."""
    observation_potential: Array = field(metadata=NOT_IN_JSON)
    """Φ on arriving at an observation, before paying for it, indexed [discharge, storage]."""
    phases: Array = field(metadata=NOT_IN_JSON)
    """L*, indexed [discharge, storage]."""
    replenishment: Array = field(metadata=NOT_IN_JSON)
    """η* as a fraction of capacity, indexed [discharge, storage]."""

    frozen: bool = field(default=False, metadata=NOT_IN_JSON)
    """Whether the decisions were given, and not chosen."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def is_resolved(self) -> bool:
        """Whether h lies within 3% of its extrapolation, on a grid too fine for that to be chance."""
        return artefacts.is_resolved(self.h, self.h_limit, min(self.cells, len(self.storage) - 1))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Why the advice may be an artefact. Every result made from this solution repeats these."""
        notes = []
        if self.scheme == "paper":
            notes.append(artefacts.PAPER)
        if not self.is_resolved:
            notes.append(artefacts.COARSE)
        if self.frozen:
            return tuple(notes)
        nodes, shares = artefacts.usual_flows(self.scenario.river, self.discharge)
        reached = np.rint((self.storage + self.replenishment[nodes]) / self.storage[1]).astype(int)
        if artefacts.adds_a_speck(reached[:, 0], shares):
            notes.append(artefacts.SPECK)
        clock = self.scenario.clock
        if clock.min_phases < clock.max_phases == self.potential.shape[2]:
            gain = (self.potential[nodes, :, -2] - self.potential[nodes, :, -1]) / clock.phase_hours
            hours = clock.phase_hours * self.phases[nodes]
            saving = artefacts.saving_from_longer_waits(reached, hours, gain, shares, self.h)
            if saving > artefacts.NOTABLE_SAVING:
                notes.append(artefacts.binding("clock.max_phases"))
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"notes": list(self.notes)}

    @cached_property
    def policy(self) -> DecisionTable:
        """The decision of the nearest node. A store with anything in it is never taken for empty."""
        storage_edges = np.append(0.0, (self.storage[1:-1] + self.storage[2:]) / 2)
        level = np.round(self.storage + self.replenishment, 12)
        return DecisionTable(
            (self.discharge[1:] + self.discharge[:-1]) / 2,
            storage_edges,
            fill=np.where(self.replenishment > 0, np.minimum(level, 1.0), 0.0),
            add=np.zeros_like(level),
            wait=self.phases,
            phase_hours=self.scenario.clock.phase_hours,
            name="optimal",
        )

    def _line(self, storage: float, phases_left: int) -> Array:
        require_number("storage", storage, 0, 1)
        require_integer("phases_left", phases_left, 1)
        require_number("phases_left", phases_left, 1, self.potential.shape[2])
        held = max(storage, self.storage[1]) if storage else 0.0
        return np.array([np.interp(held, self.storage, row) for row in self.potential[:, :, phases_left - 1]])

    def worst_distortion(
        self, size: ArrayLike, discharge: ArrayLike, storage: float, phases_left: int = 1
    ) -> Any:
        """φ* = exp(ψ (Φ(Q + z, S, l) − Φ(Q, S, l))) for jumps of `size` from `discharge`. Arrays broadcast."""
        line, start = self._line(storage, phases_left), np.asarray(discharge, float)
        before, after = (np.interp(flow, self.discharge, line) for flow in (start, start + np.asarray(size)))
        return np.exp(self.scenario.uncertainty.aversion * (after - before))

    def worst_distortion_table(self, storage: float, phases_left: int = 1) -> pd.DataFrame:
        """φ* with a row for each discharge node and a column for each jump size."""
        import pandas as pd

        sizes = self.discharge - self.discharge[0]
        table = self.worst_distortion(sizes, self.discharge[:, None], storage, phases_left)
        return pd.DataFrame(table, pd.Index(self.discharge, name="discharge"), pd.Index(sizes, name="size"))

    def to_frame(self) -> pd.DataFrame:
        """The decision at every node."""
        import pandas as pd

        nodes = pd.MultiIndex.from_product([self.discharge, self.storage], names=["discharge", "storage"])
        columns = {"phases": self.phases.ravel(), "replenishment": self.replenishment.ravel()}
        return pd.DataFrame(columns, nodes).reset_index()
