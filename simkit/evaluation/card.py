"""The optimal policy cut down to a card of a few discharge bands by a few storage bands."""

from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import ClassVar, Unpack

import numpy as np

from policies import Decision, DecisionTable
from simkit.evaluation.advise import Source, load_source
from simkit.evaluation.compare import compare
from simkit.evaluation.effort import Effort, RunOptions
from simkit.evaluation.estimates import Estimate
from simkit.evaluation.sample_paths import sample_path
from simkit.model.flow_scales import round_discharges
from simkit.model.scenario import Scenario
from simkit.model.section import HOURS_PER_YEAR
from simkit.solver.solution import Solution
from simkit.solver.solve import solve
from simkit.support.arrays import Array
from simkit.support.files import FilePath
from simkit.support.results import NOT_IN_JSON, Result

_DISCHARGE_BANDS, _STORAGE_BANDS = 6, 5
_LEVELS = np.array([0.0, 0.01, 0.025, *np.arange(1, 21) / 20])
_VISITS = 8000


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
    _view: ClassVar[str] = "card"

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

    def to_html(self, path: FilePath) -> None:
        """Write the card as a page that prints on one sheet."""
        self._write_page(path)


def card(source: Source = None, **options: Unpack[RunOptions]) -> DecisionCard:
    """Make a decision card from a scenario or a solution, and simulate what following it costs."""
    seed, loaded = Effort.of(options).seed, load_source(source)
    solution = loaded if isinstance(loaded, Solution) else solve(loaded)
    scenario = solution.scenario
    table = _card_table(solution, seed)
    days, capacity = scenario.clock.phase_hours / 24, scenario.channel.capacity
    on_the_day = replace(table, calendar=True, wait=np.maximum(table.wait * days, 0.01))
    full, banded, calendar = compare(scenario, [solution, table, on_the_day], **options).rows

    flows = list(pairwise([0.0, *table.discharge_edges.tolist(), np.inf]))
    volumes = list(pairwise([0.0, *(capacity * table.storage_edges).tolist(), capacity]))
    cells = tuple(
        CardCell(*flows[i], *volumes[j], capacity * float(table.fill[i, j]), days * float(table.wait[i, j]))
        for i, j in np.ndindex(table.wait.shape)
    )
    return DecisionCard(cells, banded.cost, full.cost, banded.difference, calendar.cost, table, scenario)


def _card_table(solution: Solution, seed: int) -> DecisionTable:
    """Add band edges one at a time, each where it most lowers the expected potential after a decision."""
    scenario = solution.scenario
    flows, levels = np.array(round_discharges(scenario)), _LEVELS[:-1]
    waits = np.unique(
        np.rint(np.linspace(scenario.clock.min_phases, scenario.clock.max_phases, 20)).astype(int)
    )
    losses = _losses(solution, flows, levels, waits, seed)

    def merged(cuts: tuple[list[int], list[int]]) -> Array:
        rows, columns = ([0, *(k + 1 for k in sorted(axis))] for axis in cuts)
        return np.add.reduceat(np.add.reduceat(losses, rows, axis=0), columns, axis=1)

    def total(cuts: tuple[list[int], list[int]]) -> float:
        return float(merged(cuts).min(axis=2).sum())

    cuts: tuple[list[int], list[int]] = [], [0]
    while True:
        trials = [([*cuts[0], k], cuts[1]) for k in range(len(flows)) if k not in cuts[0]] * (
            len(cuts[0]) + 1 < _DISCHARGE_BANDS
        )
        trials += [(cuts[0], [*cuts[1], k]) for k in range(len(levels)) if k not in cuts[1]] * (
            len(cuts[1]) + 1 < _STORAGE_BANDS
        )
        if not trials or total(best := min(trials, key=total)) > total(cuts) - 1e-6:
            break
        cuts = best
    actions = [Decision(fill=float(level), phases=int(wait)) for level, wait in product(_LEVELS, waits)]
    decisions = [[actions[k] for k in row] for row in merged(cuts).argmin(axis=2)]
    words = "The decision card: the optimal table, cut down to a few bands."
    table = DecisionTable.from_decisions(
        flows[sorted(cuts[0])], levels[sorted(cuts[1])], decisions, "card", words
    )
    return replace(table, phase_hours=scenario.clock.phase_hours)


def _losses(solution: Solution, flows: Array, levels: Array, waits: Array, seed: int) -> Array:
    """[flow band, storage band, action]: what an action costs over the best one, weighted by visits."""
    scenario, nodes = solution.scenario, solution.policy
    years = _VISITS * scenario.clock.phase_hours * float(solution.phases[0].mean()) / HOURS_PER_YEAR
    path = sample_path(scenario, solution, years=min(years, 2000.0), step_hours=1e9, seed=seed + 1)
    visits = path[path["event"].isin(["observation", "replenishment"])]
    # A little weight on every band keeps the advice sound for states that the optimum seldom sees.
    everywhere = np.array(list(product([*flows, 2 * flows[-1]], _LEVELS))).T
    discharge = np.append(visits["discharge"], everywhere[0])
    storage = np.append(np.maximum(visits["storage"] - visits["added"], 0.0).round(12), everywhere[1])
    weight = np.append(np.ones(len(visits)), np.full(everywhere.shape[1], 0.02))

    losses = np.zeros((len(flows) + 1, len(levels) + 1, len(_LEVELS), len(waits)))
    band = np.searchsorted(flows, discharge), np.searchsorted(levels, storage)
    best = solution.observation_potential[nodes.cell(discharge, storage)] - scenario.costs.observation
    for k, level in enumerate(_LEVELS):
        added = np.maximum(level - storage, 0.0)
        price = scenario.costs.replenishment_fixed * (added > 0) + scenario.costs.replenishment_full * added
        after = solution.potential[nodes.cell(discharge, storage + added)][:, waits - 1]
        np.add.at(losses[:, :, k], band, weight[:, None] * (after + (price - best)[:, None]))
    return losses.reshape(*losses.shape[:2], -1) / weight.sum()
