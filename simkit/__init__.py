"""Robust sediment replenishment below dams: an HJBI solver, and an exact simulator that checks it.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simkit.support.version import __version__

if TYPE_CHECKING:
    from simkit.evaluation.advise import Advice, advise
    from simkit.evaluation.calibrate import Calibration, calibrate
    from simkit.evaluation.card import DecisionCard, card
    from simkit.evaluation.compare import Comparison, compare
    from simkit.evaluation.effort import RunOptions
    from simkit.evaluation.estimates import Estimate
    from simkit.evaluation.frontier import Frontier, frontier
    from simkit.evaluation.replay import Replay, replay
    from simkit.evaluation.sample_paths import sample_path, simulated_record
    from simkit.evaluation.simulate import Simulation, simulate
    from simkit.evaluation.stress import StressTest, stress
    from simkit.evaluation.sweep import Sweep, sweep
    from simkit.evaluation.validate import Validation, validate
    from simkit.gauges.read import ReadOptions, gauge
    from simkit.gauges.record import GaugeRecord
    from simkit.model.channel import Channel
    from simkit.model.examples import example
    from simkit.model.river import River
    from simkit.model.scenario import Clock, Costs, Scenario, Uncertainty
    from simkit.report import plots
    from simkit.report.document import Report, report
    from simkit.solver.manufactured import ManufacturedErrors, manufactured_errors
    from simkit.solver.solution import Solution
    from simkit.solver.solve import solve
    from simkit.support.dask_cluster import cluster
    from simkit.support.errors import ConvergenceError, InputError, SimkitError
    from simkit.support.progress import show_progress

_MODULES = {
    "evaluation.advise": "Advice advise",
    "evaluation.calibrate": "Calibration calibrate",
    "evaluation.card": "DecisionCard card",
    "evaluation.compare": "Comparison compare",
    "evaluation.effort": "RunOptions",
    "evaluation.estimates": "Estimate",
    "evaluation.frontier": "Frontier frontier",
    "evaluation.replay": "Replay replay",
    "evaluation.sample_paths": "sample_path simulated_record",
    "evaluation.simulate": "Simulation simulate",
    "evaluation.stress": "StressTest stress",
    "evaluation.sweep": "Sweep sweep",
    "evaluation.validate": "Validation validate",
    "gauges.read": "ReadOptions gauge",
    "gauges.record": "GaugeRecord",
    "model.channel": "Channel",
    "model.examples": "example",
    "model.river": "River",
    "model.scenario": "Clock Costs Scenario Uncertainty",
    "report.document": "Report report",
    "solver.manufactured": "ManufacturedErrors manufactured_errors",
    "solver.solution": "Solution",
    "solver.solve": "solve",
    "support.dask_cluster": "cluster",
    "support.errors": "ConvergenceError InputError SimkitError",
    "support.progress": "show_progress",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "Advice",
    "Calibration",
    "Channel",
    "Clock",
    "Comparison",
    "ConvergenceError",
    "Costs",
    "DecisionCard",
    "Estimate",
    "Frontier",
    "GaugeRecord",
    "InputError",
    "ManufacturedErrors",
    "ReadOptions",
    "Replay",
    "Report",
    "River",
    "RunOptions",
    "Scenario",
    "SimkitError",
    "Simulation",
    "Solution",
    "StressTest",
    "Sweep",
    "Uncertainty",
    "Validation",
    "__version__",
    "advise",
    "calibrate",
    "card",
    "cluster",
    "compare",
    "example",
    "frontier",
    "gauge",
    "manufactured_errors",
    "plots",
    "replay",
    "report",
    "sample_path",
    "show_progress",
    "simulate",
    "simulated_record",
    "solve",
    "stress",
    "sweep",
    "validate",
]

# Importing a subpackage binds its name here, once. Doing so now leaves `report` free for the function.
importlib.import_module("simkit.report")
del globals()["report"]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("simkit.report.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'simkit' has no attribute {name!r}")
    return getattr(importlib.import_module(f"simkit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
