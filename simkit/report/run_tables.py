"""Solutions and simulations in words and tables, in days, visits a year and m³ a year."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from simkit.model.section import HOURS_PER_YEAR
from simkit.report.blocks import COST_UNITS, DAYS_PER_YEAR, Block, Table, facts, number

if TYPE_CHECKING:
    from simkit.evaluation.compare import Comparison
    from simkit.evaluation.estimates import Estimate
    from simkit.evaluation.frontier import Frontier
    from simkit.evaluation.runner import RunRecord
    from simkit.evaluation.simulate import Performance, Simulation
    from simkit.evaluation.stress import StressTest
    from simkit.evaluation.sweep import Sweep
    from simkit.evaluation.validate import Validation
    from simkit.solver.solution import Solution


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
                f"{result.sweeps:,} {result.method} sweeps, residual {result.residual:.1e}, "
                f"{result.seconds:.2f} s",
            ),
            ("sediment moves above", f"{number(result.scenario.channel.transport_law.threshold)} m³/s"),
        ),
        *(f"Warning: {note}" for note in result.notes),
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
    return [title, summary, _parts(result), COST_UNITS, _run(result.run), *result.notes]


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
    notes = [note for note in result.notes if not (result.hint and note.endswith(result.hint))]
    return [summary, _parts(result), *filter(None, [result.hint]), _run(result.run), *notes]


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
        f"{COST_UNITS} Differences are paired, and their intervals allow for all the pairs.",
    ]
    return [
        *blocks,
        *result.notes,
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
        f"{COST_UNITS} Regret is against the best policy listed. Under worst-case each policy meets its "
        "own, and regret is net of entropy.",
        *result.notes,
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
        COST_UNITS,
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
    return [Table([*result.varied, *shown], rows, 0), *errors, *resumed, *result.notes]
