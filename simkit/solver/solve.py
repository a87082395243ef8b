"""Solving a scenario on a ladder of grids, each started from the one before."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from policies import DecisionTable
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.solver import line_method, point_method
from simkit.solver.decisions import BestDecision, DecisionStep, FrozenDecision
from simkit.solver.line_method import Iterate
from simkit.solver.lines import Equation
from simkit.solver.schemes import SCHEMES, Grid
from simkit.solver.solution import Solution
from simkit.support import progress
from simkit.support.arrays import Array, require_memory
from simkit.support.errors import (
    ConvergenceError,
    InputError,
    require_choice,
    require_integer,
    require_number,
)
from simkit.support.jit import Stopwatch
from simkit.support.parallel import single_threaded_blas

CELLS = 320
TOLERANCE = 1e-8
_SWEEP_LIMITS = {"line": 3000, "point": 1_000_000}
_COARSEST = 40


class Settings(NamedTuple):
    scheme: str = "graded"
    method: str = "line"
    cells: int = CELLS
    storage_cells: int | None = None
    tolerance: float = TOLERANCE
    max_sweeps: int | None = None


class _Level(NamedTuple):
    grid: Grid
    decide: DecisionStep
    result: Iterate


def solve(
    scenario: ScenarioLike = None,
    *,
    scheme: str = "graded",
    cells: int = CELLS,
    method: str = "line",
    tolerance: float = TOLERANCE,
    storage_cells: int | None = None,
    max_sweeps: int | None = None,
) -> Solution:
    """Find the policy that is best against its own worst flood model, and its long-run objective h.

    The grid has `cells` in discharge and as many in storage, unless `storage_cells` is given. Sweeps stop
    when none of Φ moves by more than `tolerance` hours. If that takes more than `max_sweeps`,
    `ConvergenceError` is raised.
    """
    return solve_with(
        as_scenario(scenario), Settings(scheme, method, cells, storage_cells, tolerance, max_sweeps)
    )


def solve_with(scenario: Scenario, settings: Settings, policy: DecisionTable | None = None) -> Solution:
    """Solve for the best decisions, or with those of `policy` frozen, on the scenario's clock."""
    phases = scenario.clock.max_phases if policy is None else int(policy.wait.max())
    check_settings(settings, phases)
    _require_transport(scenario)
    with single_threaded_blas(), progress.task("Solving"):
        stopwatch = Stopwatch()
        *starts, half, full = _ladder(settings)
        # Coarser grids give only a start and the extrapolation, which need less precision.
        start = None
        for size in starts:
            start = _solve_level(
                scenario, settings._replace(tolerance=0.5, max_sweeps=300), size, policy, start
            )
        looser = settings._replace(tolerance=max(settings.tolerance, 1e-4))
        coarse = _converged(
            settings,
            _solve_level(scenario, looser if settings.method == "line" else settings, half, policy, start),
        )
        fine = _converged(settings, _solve_level(scenario, settings, full, policy, coarse))
        return _solution(scenario, settings, coarse, fine, stopwatch)


def _ladder(settings: Settings) -> list[tuple[int, int]]:
    """Cells in discharge and storage, doubling up to the grid asked for."""
    sizes = [(settings.cells, settings.storage_cells or settings.cells)]
    while len(sizes) < 2 or (settings.method == "line" and min(sizes[0]) >= 2 * _COARSEST):
        sizes.insert(0, (sizes[0][0] // 2, sizes[0][1] // 2))
    return sizes


def rough_potential(
    scenario: Scenario, policy: DecisionTable, cells: int
) -> tuple[Array, Array, Array] | None:
    """Nodes and Φ[discharge, storage, l] of a frozen policy, for uses that any table would serve."""
    settings = Settings(cells=cells, tolerance=0.05, max_sweeps=200)
    if not _moves_sediment(scenario):
        return None
    with single_threaded_blas():
        grid, _, result = _solve_level(scenario, settings, (cells, cells), policy, None)
    if not np.isfinite(result.residual):
        return None
    return grid.discharge, grid.storage, _potential(result, scenario.clock.phase_hours)


def check_settings(settings: Settings, phases: int) -> None:
    require_choice("scheme", settings.scheme, SCHEMES)
    require_choice("method", settings.method, _SWEEP_LIMITS)
    require_integer("cells", settings.cells, 4)
    storage_cells = settings.cells if settings.storage_cells is None else settings.storage_cells
    require_integer("storage_cells", storage_cells, 4)
    require_number("tolerance", settings.tolerance, 0, 1, above=True)
    if settings.max_sweeps is not None:
        require_integer("max_sweeps", settings.max_sweeps, 1)
    nodes, levels = min(settings.cells, 10**12) + 1, min(storage_cells, 10**12) + 1
    size = 8.0 * nodes * (levels * (4 * phases + 60) + 8 * nodes)
    require_memory(size, f"A grid of {nodes:,} × {levels:,} × {phases:,}", "Use fewer cells or phases.")


def _moves_sediment(scenario: Scenario) -> bool:
    return scenario.channel.transport_law.threshold < scenario.river.extreme_discharge


def _require_transport(scenario: Scenario) -> None:
    """Without transport the long-run cost depends on the first state, and there is no one h."""
    threshold = scenario.channel.transport_law.threshold
    if not _moves_sediment(scenario):
        raise InputError(
            f"This river practically never moves the sediment: it takes {threshold:.4g} m³/s, and the mean "
            f"flow is {scenario.river.moments().mean:.4g}. Check channel.width, slope and grain_diameter."
        )


def _solve_level(
    scenario: Scenario,
    settings: Settings,
    size: tuple[int, int],
    policy: DecisionTable | None,
    coarser: _Level | None,
) -> _Level:
    grid = SCHEMES[settings.scheme](scenario, *size)
    depleted = np.zeros((len(grid.storage), len(grid.discharge)))
    depleted[0] = 1.0
    equation = Equation(grid, depleted, scenario.clock.phase_hours, scenario.uncertainty.aversion)
    phases = scenario.clock.max_phases if policy is None else int(policy.wait.max())
    stop = settings.tolerance, settings.max_sweeps or _SWEEP_LIMITS[settings.method]
    if settings.method == "point":
        best = BestDecision(scenario, grid)
        return _Level(grid, best, point_method.iterate(equation, best, phases, *stop))
    decide = BestDecision(scenario, grid) if policy is None else FrozenDecision(scenario, grid, policy)
    if coarser is not None and coarser.result.converged:
        start = Iterate(coarser.result.h, _refined(coarser, grid))
    else:
        start = Iterate(0.0, np.zeros((len(grid.storage), phases + 1, len(grid.discharge))))
    return _Level(grid, decide, line_method.iterate(equation, decide, start, *stop))


def _refined(coarse: _Level, grid: Grid) -> Array:
    """The coarse values, interpolated. Φ is discontinuous at S = 0, so nothing is interpolated across it."""
    values = coarse.result.values
    storage = np.append(0.0, np.maximum(grid.storage[1:], coarse.grid.storage[1]))
    along_discharge = (
        _interpolation(grid.discharge, coarse.grid.discharge) @ values.reshape(-1, values.shape[2]).T
    )
    refined = _interpolation(storage, coarse.grid.storage) @ along_discharge.T.reshape(len(values), -1)
    return refined.reshape(len(storage), values.shape[1], -1)


def _interpolation(points: Array, nodes: Array) -> sparse.csr_array:
    position = np.interp(points, nodes, np.arange(len(nodes)))
    lower = np.minimum(position.astype(int), len(nodes) - 2)
    entries = np.tile(np.arange(len(points)), 2), np.append(lower, lower + 1)
    weights = np.append(lower + 1 - position, position - lower)
    return sparse.csr_array((weights, entries), shape=(len(points), len(nodes)))


def _potential(result: Iterate, phase_hours: float) -> Array:
    """Φ[discharge, storage, l], zero at the lowest discharge with an empty store and one phase left."""
    values = result.values
    values -= values[0, 1, 0] + result.h * phase_hours * (np.arange(values.shape[1])[:, None] - 1)
    return values.transpose(2, 0, 1)


def _solution(
    scenario: Scenario, settings: Settings, coarse: _Level, fine: _Level, stopwatch: Stopwatch
) -> Solution:
    grid, decide, result = fine
    coarse_cells = len(coarse.grid.discharge) - 1
    potential = _potential(result, scenario.clock.phase_hours)
    return Solution(
        h=result.h,
        h_limit=result.h + (result.h - coarse.result.h) * coarse_cells / (settings.cells - coarse_cells),
        sweeps=result.sweeps,
        residual=result.residual,
        scheme=settings.scheme,
        method=settings.method,
        cells=int(settings.cells),
        scenario=scenario,
        discharge=grid.discharge,
        storage=grid.storage,
        potential=potential[:, :, 1:],
        observation_potential=potential[:, :, 0],
        phases=np.rint(decide.phases.T).astype(np.int32),
        replenishment=(decide.target.T - np.arange(len(grid.storage))) / (len(grid.storage) - 1),
        seconds=stopwatch.seconds,
        frozen=isinstance(decide, FrozenDecision),
    )


def _converged(settings: Settings, level: _Level) -> _Level:
    if (result := level.result).converged:
        return level
    remedy = "Use the line method" if settings.method == "point" else "Raise the tolerance or max_sweeps"
    raise ConvergenceError(
        f"The solver did not converge: after {result.sweeps:,} sweeps the potential still moves by "
        f"{result.residual:.2g} hours (tolerance {settings.tolerance:g}). {remedy}."
    )
