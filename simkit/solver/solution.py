"""What the solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from simkit.display.blocks import Block, facts, number, warnings
from simkit.solver.solution_plots import policy_map
from simkit.solver.solved import Solved
from simkit.support.files import FilePath

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Solved):
    """A converged solution of the HJBI equation, with the policy that it implies."""

    def to_dataset(self) -> xr.Dataset:
        """The solution as it is stored in a file."""
        from simkit.solver.solution_file import to_dataset

        return to_dataset(self)

    def save(self, path: FilePath) -> None:
        """Write a NetCDF file."""
        from simkit.solver.solution_file import save

        save(self, path)

    @staticmethod
    def load(path: FilePath) -> Solution:
        from simkit.solver.solution_file import load

        return load(path, Solution)

    def _blocks(self) -> list[Block]:
        nodes = " × ".join(map(str, self.potential.shape))
        return [
            facts(
                ("h, on this grid", f"{self.h:.6f}"),
                ("h_limit, extrapolated", f"{self.h_limit:.6f}"),
                ("grid", f"{self.scheme}, {nodes}"),
                (
                    "converged",
                    f"{self.sweeps:,} {self.method} sweeps, residual {self.residual:.1e}, "
                    f"{self.seconds:.2f} s",
                ),
                ("sediment moves above", f"{number(self.scenario.channel.transport_law.threshold)} m³/s"),
            ),
            *warnings(self.notes),
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.policy_map` on `ax`, or on a new figure."""
        return policy_map(self, ax)
