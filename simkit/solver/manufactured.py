"""The paper's test of its scheme against a known solution (§5.2)."""

from dataclasses import dataclass

import numpy as np

from policies import never
from simkit.model.scenario import ScenarioLike, as_scenario
from simkit.solver import line_method
from simkit.solver.decisions import FrozenDecision
from simkit.solver.lines import Equation
from simkit.solver.schemes import SCHEMES
from simkit.solver.solve import Settings, check_settings
from simkit.support.errors import ConvergenceError, require_number
from simkit.support.parallel import single_threaded_blas

_PHASE_HOURS = 1e4  # observations that change nothing cancel at any rate; rare ones let sweeps settle fast


@dataclass(frozen=True)
class ManufacturedErrors:
    """The error in H, and three norms of the error in Φ."""

    h: float
    mean: float
    root_mean_square: float
    largest: float


def manufactured_errors(
    exponent: float, cells: int, scenario: ScenarioLike = None, *, scheme: str = "paper"
) -> ManufacturedErrors:
    """Solve (48) with the source for which H = 1 and Φ = −(Q / Q_sat) S^exponent, and measure the error."""
    require_number("exponent", exponent, 0, 100, above=True)
    check_settings(Settings(scheme, cells=cells), 1)
    scenario = as_scenario(scenario).updated({"costs.observation": 0.0})
    river, top, grid = (
        scenario.river,
        scenario.channel.saturation_discharge,
        SCHEMES[scheme](scenario, cells, cells),
    )
    flow, storage = grid.discharge, grid.storage[:, None]
    exact = -flow / top * storage**exponent
    rise = river.jump_moment(1) * (flow + river.background) - river.recession_rate * (
        flow - river.minimum_discharge
    )
    source = 1 + rise / top * storage**exponent
    source[1:] += scenario.channel.drain_rate(flow) * exponent * exact[1:] / storage[1:]

    start = line_method.Iterate(1.0, np.zeros((cells + 1, 2, cells + 1)))
    with single_threaded_blas():
        idle = FrozenDecision(scenario, grid, never(phases=1))
        result = line_method.iterate(Equation(grid, source, _PHASE_HOURS, 0.0), idle, start, 1e-10, 500)
    if not result.converged:
        raise ConvergenceError(f"The manufactured problem did not converge (residual {result.residual:.2g}).")
    error = np.abs(result.values[:, 0] - result.values[0, 0, 0] - exact)
    return ManufacturedErrors(
        result.h - 1, float(error.mean()), float(np.sqrt((error**2).mean())), float(error.max())
    )
