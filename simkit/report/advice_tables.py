"""Advice, the decision card and the report's summary in words and tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from simkit.report.blocks import COST_UNITS, Block, Table, number

if TYPE_CHECKING:
    from simkit.evaluation.advise import Advice
    from simkit.evaluation.card import CardCell, DecisionCard
    from simkit.report.document import Report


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
        f"The store holds {number(result.storage_m3)} of {number(result.capacity_m3)} m³. The flow, "
        f"{result.discharge:g} m³/s, "
        f"is {moving} the {number(result.threshold_discharge)} m³/s at which sediment moves.",
        *(f"Warning: {note}" for note in result.notes),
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
        f"({extra.low:+.2f}% to {extra.high:+.2f}%). Both assume that waits vary at random around the "
        "days given. "
        f"Returning on exactly the day costs {result.calendar_cost}.",
        COST_UNITS,
        *(f"Warning: {note}" for note in result.notes),
    ]


def report(result: Report) -> list[Block]:
    return [
        *result.recommendation,
        *result.cautions,
        *([f"Written to {result.path}."] if result.path else []),
    ]
