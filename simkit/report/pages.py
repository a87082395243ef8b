"""Self-contained HTML pages: the report and the decision card."""

from __future__ import annotations

import base64
import platform
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from simkit.report.display import blocks_html, blocks_of
from simkit.support.version import __version__

if TYPE_CHECKING:
    from simkit.evaluation.effort import Effort
    from simkit.report.document import Report


def _shown(result: Any) -> Markup:
    return Markup(blocks_html(blocks_of(result)))  # escaped there


def render(result: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simkit.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["shown"] = _shown
    context = _report_context(result) if result._view == "report" else {}
    return environment.get_template(f"{result._view}.html").render(
        result=result, version=__version__, **context
    )


def _report_context(report: Report) -> dict[str, Any]:
    from simkit.evaluation.sample_paths import sample_path
    from simkit.report import plots
    from simkit.report.figures import Painter, image

    solution = report.validation.solution
    path = sample_path(report.scenario, report.card.policy, years=0.5, seed=report.effort.seed)
    painters: dict[str, Painter] = {
        "amount": partial(plots.policy_map, solution),
        "wait": partial(plots.policy_map, solution, show="wait"),
        "path": partial(plots.sample_path, path, scenario=report.scenario),
        "distortion": partial(plots.worst_distortion, solution),
        "validation": report.validation.plot,
        "comparison": report.comparison.plot,
        "stress": report.stress.plot,
    }
    if report.calibration is not None and report.replay is not None:
        painters["duration"], painters["replay"] = report.calibration.plot, report.replay.plot
        painters["memory"] = partial(plots.autocorrelation, report.calibration)
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {
        "images": {name: base64.b64encode(image(painter)).decode() for name, painter in painters.items()},
        "versions": {"simkit": __version__, "Python": platform.python_version(), **libraries},
        "options": " ".join(_flags(report.effort)),
    }


def _flags(effort: Effort) -> Iterator[str]:
    """The seed, and whatever else differs from the default and changes the numbers."""
    for key, value in asdict(effort).items():
        if key == "seed" or (key != "jobs" and value != getattr(type(effort), key)):
            yield f"--{key.replace('_', '-')}" + ("" if value is True else f" {value}")
