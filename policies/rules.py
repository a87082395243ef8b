"""The built-in heuristic rules. Storage is a fraction of capacity and discharge is in m³/s."""

import math
from dataclasses import replace

from policies.syntax import PolicyError
from policies.table import Decision, DecisionTable, check_range

_USUAL_PHASES = 4


def never(*, phases: float | None = None, days: float | None = None) -> DecisionTable:
    """Inspect (every 10 phases by default), and never add sediment."""
    idle = Decision(phases=10 if phases is None and days is None else phases, days=days)
    return DecisionTable.from_decisions(
        [], [0.0], [[idle, idle]], _name("never", idle), f"Inspect {_when(idle)} and never add sediment."
    )


def periodic(
    *,
    phases: float | None = None,
    days: float | None = None,
    fill: float | None = None,
    add: float | None = None,
) -> DecisionTable:
    """At every visit, fill up to `fill` (1 by default) or add the amount `add`."""
    act = _action(phases, days, fill, add)
    words = f"Inspect {_when(act)}, and each time {_what(act)}."
    return DecisionTable.from_decisions([], [0.0], [[act, act]], _name("periodic", act), words)


def threshold(
    *,
    below: float = 0.5,
    max_discharge: float = math.inf,
    phases: float | None = None,
    days: float | None = None,
    fill: float | None = None,
    add: float | None = None,
) -> DecisionTable:
    """Replenish only when storage ≤ `below` and discharge ≤ `max_discharge`."""
    act = _action(phases, days, fill, add)
    name = _name("threshold", act, below=below, max_discharge=max_discharge)
    return _conditional(act, act, below, max_discharge, math.inf, name, f"Inspect {_when(act)}.")


def adaptive(
    *,
    high_discharge: float | None = None,
    high_phases: float | None = None,
    high_days: float | None = None,
    below: float = 0.5,
    max_discharge: float = math.inf,
    phases: float | None = None,
    days: float | None = None,
    fill: float | None = None,
    add: float | None = None,
) -> DecisionTable:
    """A threshold rule that waits `high_phases` (or `high_days`) after a flow above `high_discharge`."""
    if high_discharge is None or (high_phases is None) == (high_days is None):
        raise PolicyError("an adaptive rule needs high_discharge, and either high_phases or high_days.")
    check_range("high_discharge", high_discharge, 0, math.inf)
    act = _action(phases, days, fill, add)
    high = replace(act, phases=high_phases, days=high_days)
    switch = {"high_discharge": high_discharge, "high_phases": high_phases, "high_days": high_days}
    name = _name("adaptive", act, below=below, max_discharge=max_discharge, **switch)
    visits = f"Inspect {_when(act)}, or {_when(high)} while the flow seen is above {high_discharge:g} m³/s."
    return _conditional(act, high, below, max_discharge, high_discharge, name, visits)


RULES = {"never": never, "periodic": periodic, "threshold": threshold, "adaptive": adaptive}


def _action(phases: float | None, days: float | None, fill: float | None, add: float | None) -> Decision:
    if fill is not None and add is not None:
        raise PolicyError("give either fill or add, not both.")
    if phases is None and days is None:
        phases = _USUAL_PHASES
    if add is None:
        return Decision(fill=1.0 if fill is None else fill, phases=phases, days=days)
    return Decision(add=add, phases=phases, days=days)


def _conditional(
    usual: Decision, high: Decision, below: float, limit: float, switch: float, name: str, visits: str
) -> DecisionTable:
    """`usual` up to the discharge `switch` and `high` above it, replenishing only within the limits."""
    check_range("below (a fraction of capacity)", below, 0, 1)
    check_range("max_discharge", limit, 0, math.inf)
    discharge_edges = sorted({limit, switch} - {math.inf})
    storage_edges = sorted({0.0, below})
    decisions = []
    for discharge in [*discharge_edges, math.inf]:
        act = usual if discharge <= switch else high
        idle = replace(act, fill=0.0, add=0.0)
        decisions.append([act if discharge <= limit else idle] * len(storage_edges) + [idle])
    condition = f"at most {100 * below:g}% full" if below else "empty"
    if math.isfinite(limit):
        condition += f" and the flow is at most {limit:g} m³/s"
    words = f"{visits} If the store is {condition}, {_what(usual)}."
    return DecisionTable.from_decisions(discharge_edges, storage_edges, decisions, name, words)


def _name(family: str, act: Decision, **conditions: float | None) -> str:
    amount = {"add": act.add} if act.add else {} if family == "never" else {"fill": act.fill}
    options = {**conditions, **amount, "phases": act.phases, "days": act.days}
    shown = {key: value for key, value in options.items() if value is not None and math.isfinite(value)}
    return f"{family}:" + ",".join(f"{key}={value:g}" for key, value in shown.items())


def _when(act: Decision) -> str:
    count, unit = (act.days, "day") if act.days else (act.phases, "phase")
    return f"every {count:g} {unit}{'' if count == 1 else 's'}"


def _what(act: Decision) -> str:
    if act.add:
        return f"add {100 * act.add:g}% of capacity"
    return "fill it up" if act.fill == 1 else f"fill it to {100 * act.fill:g}% of capacity"
