"""Each result in words and tables, in the units that people use: days, visits a year and m³ a year."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from simkit.model.section import HOURS_PER_YEAR
from simkit.report.blocks import Block, Table, facts, number

if TYPE_CHECKING:
    from simkit.evaluation.advise import Advice
    from simkit.evaluation.calibrate import Calibration
    from simkit.evaluation.card import CardCell, DecisionCard
    from simkit.evaluation.compare import Comparison
    from simkit.evaluation.estimates import Estimate
    from simkit.evaluation.frontier import Frontier
    from simkit.evaluation.replay import Replay
    from simkit.evaluation.runner import RunRecord
    from simkit.evaluation.simulate import Performance, Simulation
    from simkit.evaluation.stress import StressTest
    from simkit.evaluation.sweep import Sweep
    from simkit.evaluation.validate import Validation
    from simkit.gauges.record import GaugeRecord
    from simkit.report.document import Report
    from simkit.solver.solution import Solution

DAYS_PER_YEAR = HOURS_PER_YEAR / 24
_COST_UNITS = "Costs are in hours of depletion per hour; ± gives a 95% interval."


def marked(row: Performance) -> str:
    return row.policy + " *" * row.calendar


def _signed(difference: Estimate) -> str:
    return f"{'+' * (difference.mean > 0)}{difference}"


def _entropy(row: Performance) -> str:
    return number(row.entropy.mean * HOURS_PER_YEAR)


def _run(run: RunRecord) -> str:
    method = "with the control variate" if run.control_variate else "plain"
    return (
        f"{number(run.years)} years in {run.chains} chains, seed {run.seed}, {method}. Jumps under "
        f"{run.cutoff:.2g} m³/s ({run.cutoff_share:.0e} of M₂) are replaced by their mean."
    )


def solution(result: Solution) -> list[Block]:
    nodes = " × ".join(map(str, result.potential.shape))
    return [
        facts(
            ("h, on this grid", f"{result.h:.6f}"),
            ("h_limit, extrapolated", f"{result.h_limit:.6f}"),
            ("grid", f"{result.scheme}, {nodes}"),
            (
                "converged",
                f"{result.sweeps:,} {result.method} sweeps, residual {result.residual:.1e}, {result.seconds:.2f} s",
            ),
            ("sediment moves above", f"{number(result.scenario.channel.transport_law.threshold)} m³/s"),
        ),
        *["Warning: h is far from its extrapolation, so this grid is coarse for the scenario. Raise --cells."]
        * (not result.is_resolved),
    ]


def _parts(result: Simulation) -> Table:
    costs, capacity = result.scenario.costs, result.scenario.channel.capacity
    parts = [
        ("days depleted", result.depleted, DAYS_PER_YEAR, 1.0),
        ("visits", result.observations, HOURS_PER_YEAR, costs.observation),
        ("replenishments", result.replenishments, HOURS_PER_YEAR, costs.replenishment_fixed),
        ("m³ added", result.volume, HOURS_PER_YEAR * capacity, costs.replenishment_full),
    ]
    rows = [
        [name, str(rate.scaled(yearly)), f"{rate.mean * price:.4f}"] for name, rate, yearly, price in parts
    ]
    if result.entropy.mean:
        yearly = "infinite" if result.entropy_reason else str(result.entropy.scaled(HOURS_PER_YEAR))
        penalty = result.objective.mean - result.cost.mean
        rows.append(["entropy", yearly, f"{penalty:.4f}" if penalty else "–"])
    return Table(["part", "per year", "in the objective"], rows)


def _objectives(result: Simulation) -> list[tuple[str, str]]:
    plain = [("  without control variate", str(result.plain_objective))] * result.run.control_variate
    return [("simulated objective", str(result.objective)), *plain]


def simulation(result: Simulation) -> list[Block]:
    summary = facts(
        *_objectives(result), ("cost", str(result.cost)), ("mean discharge, m³/s", str(result.discharge))
    )
    title = f"{result.policy} under {result.measure}. {result.description}"
    return [title, summary, _parts(result), _COST_UNITS, _run(result.run), *result.notes]


def validation(result: Validation) -> list[Block]:
    difference = result.difference.scaled(100 / result.h_limit if result.h_limit else math.nan)
    summary = facts(
        (f"h ({result.scheme}, {' × '.join(map(str, result.solution.potential.shape))})", f"{result.h:.5f}"),
        ("h_limit", f"{result.h_limit:.5f}"),
        *_objectives(result),
        (
            "simulated − h_limit",
            f"{difference.low:+.2f}% to {difference.high:+.2f}% (margin ±{100 * result.margin:g}%)",
        ),
        ("verdict", result.verdict),
    )
    return [summary, _parts(result), *filter(None, [result.hint]), _run(result.run), *result.notes]


def comparison(result: Comparison) -> list[Block]:
    robust = any(row.objective != row.cost for row in result.rows)
    costs = [
        [marked(row), str(row.cost), *[str(row.objective)] * robust, _signed(row.difference)]
        for row in result.rows
    ]
    capacity = result.scenario.channel.capacity
    yearly = [
        [
            marked(row),
            number(row.depleted.mean * DAYS_PER_YEAR),
            number(row.observations.mean * HOURS_PER_YEAR),
            number(row.volume.mean * HOURS_PER_YEAR * capacity),
            f"{number(row.spell_mean_hours / 24, 2)} / {number(row.spell_p95_hours / 24, 2)}",
            f"{number(row.bad_year_cost)} / {number(row.bad_year_mean_beyond)}",
        ]
        for row in result.rows
    ]
    header = [
        "policy",
        "days empty\na year",
        "visits\na year",
        "m³\na year",
        "spell, days\nmean / p95",
        "bad year's cost\np95 / beyond",
    ]
    ties = "; ".join(f"{first} and {second}" for first, second in result.indistinguishable)
    blocks: list[Block] = [
        Table([f"policy, under {result.measure}", "cost", *["objective"] * robust, "minus the first"], costs),
        Table(header, yearly),
        Table(
            ["policy", "rule"], [[row.policy, row.description] for row in result.rows if row.description], 2
        ),
        f"Cannot be told apart: {ties}." if ties else "Every row can be told apart from every other.",
        f"{_COST_UNITS} Differences are paired, and their intervals allow for all the pairs.",
    ]
    return [
        *blocks,
        *("* " * note.startswith("A fixed calendar") + note for note in result.notes),
        _run(result.run),
    ]


def stress(result: StressTest) -> list[Block]:
    count = len(result.largest_regrets)
    rows = [
        [
            row.measure * (k % count == 0),
            row.policy + " *" * row.approximate,
            str(row.cost),
            _entropy(row),
            _signed(row.regret),
        ]
        for k, row in enumerate(result.rows)
    ]
    largest = [
        [row.policy, row.measure if row.regret.mean else "none", _signed(row.regret)]
        for row in result.largest_regrets
    ]
    return [
        Table(["measure", "policy", "cost", "entropy a year", "regret"], rows, 2),
        Table(["policy", "hurt most by", "largest regret"], largest, 2),
        f"{_COST_UNITS} Regret is against the best policy listed. Under worst-case each policy meets its own, and regret is net of entropy.",
        *("* " * note.startswith("The worst case for") + note for note in result.notes),
    ]


def frontier(result: Frontier) -> list[Block]:
    rows = [
        [marked(row), f"{row.aversion:g}", _entropy(row), str(row.cost), str(row.objective)]
        for row in result.rows
    ]
    prices = [[f"{row.aversion:g}", _signed(row.premium), _signed(row.saving)] for row in result.prices]
    header = ["policy robust at ψ", "loses if the benchmark is right", "saves in the worst case"]
    return [
        Table(["policy", "ψ", "entropy a year", "cost", "objective"], rows),
        Table(header, prices),
        _COST_UNITS,
        *result.notes,
    ]


def sweep(result: Sweep) -> list[Block]:
    shown = [
        name
        for name in ("h", "h_limit", "objective", "objective_se")
        if any(name in row for row in result.rows)
    ]
    rows = [
        [
            *(f"{row[key]:g}" for key in result.varied),
            *(f"{row[name]:.5f}" if name in row else "failed" for name in shown),
        ]
        for row in result.rows
    ]
    errors = [
        ", ".join(f"{key}={row[key]:g}" for key in result.varied) + f" failed: {row['error']}"
        for row in result.rows
        if row["error"]
    ]
    resumed = [f"{result.resumed} of {len(rows)} cases came from the output file."] * bool(result.resumed)
    return [Table([*result.varied, *shown], rows, 0), *errors, *resumed]


def gauge(result: GaugeRecord) -> list[Block]:
    understood, zone = result.understood, " UTC" * (result.first.tzinfo is not None)
    pairs = [("source", result.source), ("column", result.column), ("units", result.units)]
    if understood:
        pairs[-1] = ("units", f"{result.units}, from {understood['units_from']}")
        how = "{layout}; {encoding}; separated by {separator}; decimal mark '{decimal}'; dates {dates}"
        pairs += [("read as", how.format(**understood)), ("clock", understood["clock"])]
    kind = "means over the step" if result.averaged else "instantaneous"
    dropped = ", ".join(f"{count:,} {reason}" for reason, count in result.dropped.items())
    return [
        facts(
            *pairs,
            ("period", f"{result.first:%Y-%m-%d %H:%M} to {result.last:%Y-%m-%d %H:%M}{zone}"),
            ("readings", f"{result.count:,}, every {result.step_hours:g} h, taken as {kind}"),
            (
                "gaps",
                f"{result.gaps:,}, {number(result.gap_hours / 24)} days in all" if result.gaps else "none",
            ),
            ("dropped", dropped or "nothing"),
            (
                "discharge, m³/s",
                ", ".join(
                    f"{name} {number(getattr(result, name), 4)}" for name in ("mean", "sd", "min", "max")
                ),
            ),
        ),
        *result.notes,
    ]


def _statistic(key: str) -> str:
    if key.startswith("acf_"):
        return f"autocorrelation at {key[4:-1]} d"
    return (
        f"exceeded {key[1:]}% of the time, m³/s"
        if key[0] == "q"
        else key + ", m³/s" * (key in ("mean", "sd"))
    )


def calibration(result: Calibration) -> list[Block]:
    spreads = {
        key: f"{number(spread.low)} to {number(spread.high)}" for key, spread in result.uncertainty.items()
    }
    values = result.river.model_dump() | {"h": result.h}
    rows = [
        ["optimal objective" if key == "h" else key, number(value, 4), spreads.get(key, "–")]
        for key, value in values.items()
    ]
    fit = [
        [_statistic(key), number(value), number(result.modelled[key])]
        for key, value in result.observed.items()
    ]
    record = result.record
    allowance = f", as means over {result.window_hours:g} h" * bool(result.window_hours)
    source = f"{result.years:.3g} years of {record.source} ({record.column}, in {record.units}{allowance})"
    header = ["parameter", "value", *[f"90% of {result.resamples} resamples"] * bool(spreads)]
    return [
        f"Fitted to {source} by the {result.method} method."
        if result.method
        else f"The scenario's river against {source}.",
        Table(header, [row[: len(header)] for row in rows]),
        Table(["statistic", "observed", "modelled"], fit),
        *(f"Warning: {warning}" for warning in result.warnings),
    ]


def replay(result: Replay) -> list[Block]:
    costs = [
        [
            row.policy,
            str(row.cost),
            f"{row.predicted.mean:.4f}",
            f"{row.model_low:.3f} to {row.model_high:.3f}",
            "yes" if row.consistent else "no",
        ]
        for row in result.rows
    ]
    capacity = result.scenario.channel.capacity
    yearly = [
        [
            row.policy,
            number(row.depleted.mean * DAYS_PER_YEAR),
            number(row.observations.mean * HOURS_PER_YEAR),
            number(row.volume.mean * HOURS_PER_YEAR * capacity),
        ]
        for row in result.rows
    ]
    outside = [row.policy for row in result.rows if not row.consistent]
    verdict = "The record is consistent with the model: every replayed cost lies in the model's range."
    if outside:
        verdict = f"The replayed cost lies outside the model's range for: {', '.join(outside)}. Do not rely on the model's cost for this river; rank policies by their replayed cost."
    return [
        Table(["policy", "replayed", "model", "90% of model records", "inside"], costs),
        Table(["policy, replayed", "days empty a year", "visits a year", "m³ a year"], yearly),
        verdict,
        f"{result.years:.3g} years of {result.record.source} under {result.clocks:,} observation clocks. Of its gaps, "
        f"{number(result.bridged_hours / 24)} days were interpolated and {number(result.skipped_hours / 24)} cut out.",
        *result.notes,
    ]


def advice(result: Advice) -> list[Block]:
    total = number(result.storage_m3 + result.add_m3)
    action = (
        f"Add {number(result.add_m3)} m³, which brings the store to {total} m³."
        if result.add_m3
        else "Add nothing."
    )
    moving = "above" if result.discharge > result.threshold_discharge else "below"
    return [
        f"{action} Come back in about {number(result.next_observation_days)} days.",
        f"The store holds {number(result.storage_m3)} of {number(result.capacity_m3)} m³. The flow, {result.discharge:g} m³/s, "
        f"is {moving} the {number(result.threshold_discharge)} m³/s at which sediment moves.",
    ]


def _band(low: float, high: float, unit: str) -> str:
    if math.isinf(high):
        return f"over {low:g} {unit}" if low else "any flow"
    return f"over {low:,g} to {high:,g} {unit}" if low else f"up to {high:,g} {unit}" if high else "empty"


def _card_action(cell: CardCell) -> str:
    action = (
        f"fill to {number(cell.fill_to_m3)} m³" if cell.fill_to_m3 > cell.storage_from_m3 else "add nothing"
    )
    return f"{action}\nback in {number(cell.next_observation_days)} d"


def card(result: DecisionCard) -> list[Block]:
    width = result.policy.wait.shape[1]
    lines = [result.rows[start : start + width] for start in range(0, len(result.rows), width)]
    header = [
        "flow ↓  store →",
        *(_band(cell.storage_from_m3, cell.storage_to_m3, "m³") for cell in lines[0]),
    ]
    rows = [
        [_band(line[0].discharge_from, line[0].discharge_to, "m³/s"), *map(_card_action, line)]
        for line in lines
    ]
    extra = result.extra_cost.scaled(
        100 / result.full_table_cost.mean if result.full_table_cost.mean else math.nan
    )
    return [
        Table(header, rows, len(header)),
        f"Following the card costs {result.cost}, against {result.full_table_cost} for the full table "
        f"({extra.low:+.2f}% to {extra.high:+.2f}%). Both assume that waits vary at random around the days given. "
        f"Returning on exactly the day costs {result.calendar_cost}.",
        _COST_UNITS,
    ]


def report(result: Report) -> list[Block]:
    return [
        *result.recommendation,
        *result.cautions,
        *([f"Written to {result.path}."] if result.path else []),
    ]
