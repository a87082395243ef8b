"""From a measure as a user names it to the flood model itself."""

import math
from collections.abc import Callable
from typing import Any

from policies.syntax import PolicyError, parse_options, suggestion
from simkit.model import distortions
from simkit.model.distortions import Measure
from simkit.model.scenario import Scenario, parse_number
from simkit.support.errors import InputError

MeasureLike = str | Scenario | Callable[..., Any]
"""Its name as on the command line, a scenario to take the river from, or a function φ(z) or φ(z, Q)."""

_FAMILIES = ("benchmark", "worst-case", "tilt", "floods", "river")
FORMS = "benchmark; worst-case; tilt:0.002; floods:above=50,factor=1.5; river:other.toml"


def resolve_measure(scenario: Scenario, measure: MeasureLike) -> Measure:
    river = scenario.river
    if isinstance(measure, Scenario):
        return distortions.other_river(river, measure.river, "river")
    if callable(measure):
        try:
            return distortions.from_function(scenario, measure, getattr(measure, "__name__", "φ"))
        except PolicyError as error:
            raise InputError(str(error)) from None
    text = str(measure).strip()
    family, _, rest = text.partition(":")
    if text == "benchmark":
        return distortions.benchmark(river)
    if text == "worst-case":
        return distortions.worst_case(river)
    if family == "tilt" and rest:
        return distortions.tilt(river, parse_number(f"The measure {text!r}", rest), text)
    if family == "river" and rest:
        return distortions.other_river(river, Scenario.load(rest).river, text)
    problem = "" if family in _FAMILIES else suggestion(family, _FAMILIES)
    if family == "floods":
        try:
            options = parse_options(rest, ("above", "factor"))
            if "factor" in options:
                return distortions.floods(river, options.get("above", 0.0), options["factor"], text)
        except PolicyError as error:
            problem = f" It has a problem: {error}"
    raise InputError(f"Cannot use the measure {text!r}.{problem} Valid forms: {FORMS}.")


def default_measures(scenario: Scenario) -> list[str]:
    """The benchmark, the worst case, and two kinds of larger floods, sized to the river and kept stable."""
    river = scenario.river
    above = float(f"{0.4 / river.jump_tempering:.1g}")
    headroom = distortions.largest_factor(river, above) - 1
    factor = 1 + min(0.5, 10 ** math.floor(math.log10(headroom / 2)))
    theta = float(f"{distortions.largest_tilt(river) / 4:.1g}")
    return ["benchmark", "worst-case", f"tilt:{theta:g}", f"floods:above={above:g},factor={factor:.12g}"]
