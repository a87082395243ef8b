"""From a policy as a user names it to its decision table."""

import inspect
import os
import re
import runpy
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from policies import DecisionTable, PolicyError, tabulate
from policies.rules import RULES
from policies.syntax import parse_options, suggestion
from simkit.model.flow_scales import typical_discharges
from simkit.model.scenario import Scenario
from simkit.running.entrants import Contender
from simkit.running.tuning import tuned_rule
from simkit.solver.solution import Solution
from simkit.solver.solve import CELLS, solve
from simkit.support.errors import InputError, require_choice
from simkit.support.files import FilePath

PolicyLike = FilePath | DecisionTable | Solution | Callable[[float, float], Any]
"""Its name as on the command line, a table, a solution, or a function of (discharge, storage)."""
Policies = PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike]
"""One policy, a list, or a dict that gives them names."""

FORMS = (
    "optimal; optimal:phases=40,aversion=0.005; never:phases=10; periodic:phases=4,fill=1; "
    "threshold:below=0.5,fill=1,max_discharge=20,phases=4; adaptive:phases=6,high_discharge=5,high_phases=2 "
    "(days=30 can replace phases, and add=0.25 fill); tuned:threshold; tuned:periodic; solution.nc; rule.py:function"
)
_TABULATED_FLOWS = 160


def resolve_policies(
    scenario: Scenario, policies: Policies, seed: int = 0, jobs: int | None = None
) -> list[Contender]:
    """All are checked before any is solved or tuned, so that a misspelling is reported at once."""
    named: list[tuple[str | None, Any]]
    if isinstance(policies, Mapping):
        named = [(str(name), policy) for name, policy in policies.items()]
    else:
        named = [
            (None, policy) for policy in (policies if isinstance(policies, list | tuple) else [policies])
        ]
    if not named:
        raise InputError("Give at least one policy.")
    makers = [(name, _plan(scenario, policy, seed, jobs)) for name, policy in named]
    contenders = []
    for name, maker in makers:
        table, solution = maker if isinstance(maker, Contender) else maker()
        description = _in_days_and_cubic_metres(table, scenario)
        contenders.append(
            Contender(replace(table, name=name or table.name, description=description), solution)
        )
    return contenders


def _plan(
    scenario: Scenario, policy: PolicyLike, seed: int, jobs: int | None
) -> Contender | Callable[[], Contender]:
    """The contender, or for one that takes work, the function that makes it."""
    label = policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)
    try:
        if isinstance(policy, DecisionTable):
            return Contender(policy)
        if isinstance(policy, Solution):
            return _solved(policy, "optimal")
        if callable(policy):
            return Contender(tabulate(policy, typical_discharges(scenario, _TABULATED_FLOWS)))
        if not isinstance(policy, str | os.PathLike):
            raise PolicyError("expected a name, a DecisionTable, a Solution or a function.")
        return _plan_text(scenario, os.fspath(policy).strip(), seed, jobs)
    except PolicyError as error:
        raise InputError(f"Cannot use the policy {label!r}: {error}") from error


def _plan_text(
    scenario: Scenario, text: str, seed: int, jobs: int | None
) -> Contender | Callable[[], Contender]:
    family, _, rest = text.partition(":")
    if family in RULES:
        rule: Any = RULES[family]
        return Contender(replace(rule(**parse_options(rest, inspect.signature(rule).parameters)), name=text))
    if family == "optimal":
        options: dict[str, Any] = parse_options(rest, ("phases", "aversion", "cells"))
        solved_for = scenario.with_aversion(options.get("aversion", scenario.uncertainty.aversion))
        if "phases" in options:
            solved_for = solved_for.with_phases(options["phases"])
        cells = options.get("cells", CELLS)
        return lambda: _solved(solve(solved_for, cells=int(cells) if cells % 1 == 0 else cells), text)
    if family == "tuned":
        name, _, rest = rest.partition(",")
        require_choice("family to tune", f"tuned:{name}", ("tuned:threshold", "tuned:periodic"))
        options = parse_options(rest, ("calendar", "aversion"))
        tuned_for = scenario.with_aversion(options.get("aversion", 0.0))
        calendar = bool(options.get("calendar"))
        return lambda: Contender(replace(tuned_rule(tuned_for, name, calendar, seed, jobs), name=text))
    if match := re.fullmatch(r"(.+\.py):(\w+)", text, re.IGNORECASE):
        flows = typical_discharges(scenario, _TABULATED_FLOWS)
        return Contender(tabulate(_load_function(*match.groups()), flows, name=text))
    if text.lower().endswith(".py"):
        raise PolicyError(f"name the function too, as in {text}:rule.")
    if text.lower().endswith(".nc") or os.path.isfile(text):
        return _solved(Solution.load(text), text)
    raise PolicyError(
        f"no such policy or file.{suggestion(family, [*RULES, 'optimal', 'tuned'])} Valid forms: {FORMS}."
    )


def _solved(solution: Solution, name: str) -> Contender:
    clock, aversion = solution.scenario.clock, solution.scenario.uncertainty.aversion
    days = clock.phase_hours / 24
    words = (
        f"The solver's table, for ψ = {aversion:g} and mean waits of {clock.min_phases * days:.3g} to "
        f"{clock.max_phases * days:.3g} days in steps of {days:.3g}."
    )
    return Contender(replace(solution.policy, name=name, description=words), solution)


def _load_function(path: str, name: str) -> Callable[[float, float], Any]:
    if not os.path.isfile(path):
        raise PolicyError(f"there is no file {path}.")
    folder = str(Path(path).resolve().parent)
    sys.path.insert(0, folder)  # as for a script, its neighbours can be imported
    try:
        names = runpy.run_path(path)
    except (Exception, SystemExit) as error:
        raise PolicyError(f"running {path} raised {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)
    if not callable(names.get(name)):
        functions = [key for key, value in names.items() if inspect.isfunction(value)]
        raise PolicyError(f"{path} has no function {name}.{suggestion(name, functions)}")
    function: Callable[[float, float], Any] = names[name]
    return function


def _in_days_and_cubic_metres(table: DecisionTable, scenario: Scenario) -> str:
    """A rule knows only phases and fractions; a manager wants days and m³."""
    days, capacity = table.wait_unit_hours(scenario.clock.phase_hours) / 24, scenario.channel.capacity
    words = re.sub(
        r"every (\d+) phases?", lambda m: f"every {int(m[1]) * days:.3g} days on average", table.description
    )
    return re.sub(
        r"([\d.]+)% (of capacity|full)(?! \()",
        lambda m: f"{m[0]} ({float(m[1]) * capacity / 100:,.5g} m³)",
        words,
    )
