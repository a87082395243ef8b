"""Every plot. Each takes a result and optionally an Axes, and returns the Axes."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from simkit.report.record_plots import autocorrelation, flow_duration, hydrograph, replayed_costs
from simkit.report.run_plots import differences, frontier, regret_map, running_average, sample_path, sweep
from simkit.report.solution_plots import policy_map, potential, worst_distortion
from simkit.report.style import context as style

__all__ = [
    "autocorrelation",
    "differences",
    "flow_duration",
    "frontier",
    "hydrograph",
    "policy_map",
    "potential",
    "regret_map",
    "replayed_costs",
    "running_average",
    "sample_path",
    "style",
    "sweep",
    "worst_distortion",
]

_MAIN_PLOTS: dict[str, Callable[[Any, Axes | None], Axes]] = {
    "solution": policy_map,
    "simulation": running_average,
    "validation": running_average,
    "comparison": differences,
    "stress": regret_map,
    "frontier": frontier,
    "sweep": sweep,
    "gauge": hydrograph,
    "calibration": flow_duration,
    "replay": replayed_costs,
}


def draw(result: Any, ax: Axes | None) -> Axes:
    """What `result.plot()` shows."""
    return _MAIN_PLOTS[result._view](result, ax)
