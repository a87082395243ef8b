"""The optimal policy cut down to a card of a few discharge bands by a few storage bands."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Unpack

import numpy as np

from policies import DecisionTable
from simkit.display.blocks import COST_UNITS, Block, Table, number, warnings
from simkit.display.results import NOT_IN_JSON, Result
from simkit.evaluation.advise import Source, load_source
from simkit.model.distortions import benchmark
from simkit.model.scenario import Scenario
from simkit.pages.banding import banded_policy
from simkit.pages.templating import write_page
from simkit.running.effort import Effort, RunOptions
from simkit.running.entrants import Contender
from simkit.running.estimates import Estimate
from simkit.running.runner import run_policies
from simkit.solver.solution import Solution
from simkit.solver.solve import solve
from simkit.support.files import FilePath


@dataclass(frozen=True)
class CardCell:
    """Bands include their upper end. The band from 0 to 0 m³ is the empty store."""

    discharge_from: float
    discharge_to: float
    storage_from_m3: float
    storage_to_m3: float
    fill_to_m3: float
    """0 means add nothing."""
    next_observation_days: float


@dataclass(frozen=True, repr=False)
class DecisionCard(Result):
    rows: tuple[CardCell, ...]
    cost: Estimate
    """Of following the card under the benchmark, with the model's random waits."""
    full_table_cost: Estimate
    extra_cost: Estimate
    """The card minus the full table, paired."""
    calendar_cost: Estimate
    """Of following the card and returning on exactly the day that it gives."""
    policy: DecisionTable = field(metadata=NOT_IN_JSON, compare=False)
    scenario: Scenario = field(metadata=NOT_IN_JSON)
    notes: tuple[str, ...] = ()

    def to_html(self, path: FilePath) -> None:
        """Write the card as a page that prints on one sheet."""
        write_page(path, "card.html", self)

    def _blocks(self) -> list[Block]:
        width = self.policy.wait.shape[1]
        lines = [self.rows[start : start + width] for start in range(0, len(self.rows), width)]
        header = [
            "flow ↓  store →",
            *(_band(cell.storage_from_m3, cell.storage_to_m3, "m³") for cell in lines[0]),
        ]
        rows = [
            [_band(line[0].discharge_from, line[0].discharge_to, "m³/s"), *map(_card_action, line)]
            for line in lines
        ]
        extra = self.extra_cost.scaled(
            100 / self.full_table_cost.mean if self.full_table_cost.mean else math.nan
        )
        return [
            Table(header, rows, len(header)),
            f"Following the card costs {self.cost}, against {self.full_table_cost} for the full table "
            f"({extra.low:+.2f}% to {extra.high:+.2f}%). Both assume that waits vary at random around the "
            "days given. "
            f"Returning on exactly the day costs {self.calendar_cost}.",
            COST_UNITS,
            *warnings(self.notes),
        ]


def card(source: Source = None, **options: Unpack[RunOptions]) -> DecisionCard:
    """Make a decision card from a scenario or a solution, and simulate what following it costs."""
    effort, loaded = Effort.of(options), load_source(source)
    solution = loaded if isinstance(loaded, Solution) else solve(loaded)
    scenario = solution.scenario
    table = banded_policy(solution, effort.seed)
    days, capacity = scenario.clock.phase_hours / 24, scenario.channel.capacity
    on_the_day = replace(table, calendar=True, wait=np.maximum(table.wait * days, 0.01))
    contenders = [Contender(solution.policy), Contender(table), Contender(on_the_day)]
    outcome = run_policies(scenario, contenders, benchmark(scenario.river), effort)
    full, banded, calendar = (outcome.estimate(k, "cost") for k in range(3))

    flows = list(pairwise([0.0, *table.discharge_edges.tolist(), np.inf]))
    volumes = list(pairwise([0.0, *(capacity * table.storage_edges).tolist(), capacity]))
    cells = tuple(
        CardCell(*flows[i], *volumes[j], capacity * float(table.fill[i, j]), days * float(table.wait[i, j]))
        for i, j in np.ndindex(table.wait.shape)
    )
    notes = tuple(dict.fromkeys([*solution.notes, *outcome.notes]))
    return DecisionCard(cells, banded, full, outcome.difference(1, 0), calendar, table, scenario, notes)


def _band(low: float, high: float, unit: str) -> str:
    if math.isinf(high):
        return f"over {low:g} {unit}" if low else "any flow"
    return f"over {low:,g} to {high:,g} {unit}" if low else f"up to {high:,g} {unit}" if high else "empty"


def _card_action(cell: CardCell) -> str:
    action = (
        f"fill to {number(cell.fill_to_m3)} m³" if cell.fill_to_m3 > cell.storage_from_m3 else "add nothing"
    )
    return f"{action}\nback in {number(cell.next_observation_days)} d"
