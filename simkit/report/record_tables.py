"""Gauge records, fits and replays in words and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from simkit.model.section import HOURS_PER_YEAR
from simkit.report.blocks import DAYS_PER_YEAR, Block, Table, facts, number

if TYPE_CHECKING:
    from simkit.evaluation.calibrate import Calibration
    from simkit.evaluation.replay import Replay
    from simkit.gauges.record import GaugeRecord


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
        verdict = (
            f"The replayed cost lies outside the model's range for: {', '.join(outside)}. Do not rely on "
            "the model's cost for this river; rank policies by their replayed cost."
        )
    return [
        Table(["policy", "replayed", "model", "90% of model records", "inside"], costs),
        Table(["policy, replayed", "days empty a year", "visits a year", "m³ a year"], yearly),
        verdict,
        f"{result.years:.3g} years of {result.record.source} under {result.clocks:,} observation clocks. "
        "Of its gaps, "
        f"{number(result.bridged_hours / 24)} days were interpolated and "
        f"{number(result.skipped_hours / 24)} cut out.",
        *result.notes,
    ]
