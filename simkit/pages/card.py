"""The optimal policy cut down to a card of a few discharge bands by a few storage bands."""

import datetime
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple, Unpack

import numpy as np

from policies import DecisionTable, Schedule
from policies.dates import DAYS, MONTH_OF_DAY, date_of, day_in_words, parse_day
from simkit.display.blocks import Block, Table, number, warnings
from simkit.display.results import NOT_IN_JSON, Result
from simkit.evaluation.advise import Source, load_source
from simkit.model.distortions import benchmark
from simkit.model.flow_scales import round_discharges
from simkit.model.scenario import Scenario
from simkit.pages import phrases
from simkit.pages.banding import banded_by_potential, ladders_for
from simkit.pages.habits import habits_of
from simkit.pages.imitation import CardSeason, imitated
from simkit.pages.templating import write_page
from simkit.running.bench import Bench
from simkit.running.effort import Effort, RunOptions
from simkit.running.entrants import Contender, on_the_day
from simkit.running.estimates import Estimate
from simkit.running.performance import shown
from simkit.running.policy_specs import solved
from simkit.running.runner import Outcome
from simkit.running.tuning import plain_costs
from simkit.solver.solution import Solution
from simkit.support.docstrings import documented
from simkit.support.files import FilePath
from simkit.support.units import CFS, DAYS_PER_YEAR

_VISITS, _MOST_YEARS, _TRIAL_YEARS = 8000, 400.0, 4000.0
_PRICE_OF_PLAINNESS = 0.003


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
    """NaN where the next visit is on a date, or is called from the gauge."""
    next_date: str | None = None
    """Month and day, as in "09-30"."""
    call: bool | None = None
    """Under a gauge: whether a morning in this band calls the crew."""
    from_month: int = 1
    to_month: int = 12


class CardPart(NamedTuple):
    heading: str
    table: Table


@dataclass(frozen=True, repr=False)
class DecisionCard(Result):
    """A plan that fits on one page, with what following it costs."""

    rows: tuple[CardCell, ...]
    cost: Estimate
    """Of following the card under the benchmark; on the Erlang clock, with the model's random waits."""
    full_table_cost: Estimate
    extra_cost: Estimate
    """The card minus the full table, paired."""
    calendar_cost: Estimate
    """Of following the card and returning on exactly the day that it gives."""
    policy: DecisionTable | Schedule = field(metadata=NOT_IN_JSON, compare=False)
    scenario: Scenario = field(metadata=NOT_IN_JSON)
    notes: tuple[str, ...] = ()
    cfs: bool = field(default=False, metadata=NOT_IN_JSON)
    """Whether flows are shown in cubic feet a second."""
    remarks: int = field(default=0, metadata=NOT_IN_JSON)
    """How many of the first notes are no warnings."""

    def to_html(self, path: FilePath) -> None:
        """Write the card to `path`, as a page that prints on one sheet."""
        write_page(path, "card.html", self, today=datetime.date.today())

    def _instructions(self) -> list[str]:
        scenario, site, lines = self.scenario, self.scenario.site, []
        if scenario.clock.traits.uses_gauge:
            days = scenario.clock.notice_days
            notice = {0: "the same morning", 1: "the next morning"}.get(days, f"{days} days later")
            lines.append(
                "Each morning, take what the river has carried off the store that the last visit left. Then "
                f"find the line for the flow and that store, and call the crew if it says so: it comes {notice}."
            )
        lines.append("At each visit, find the line for the flow and the store.")
        lines.append("If it holds that much already, add nothing.")
        if site.smallest_load_m3:
            lines.append(f"Skip any load under {number(site.smallest_load_m3)} m³.")
        if scenario.store.largest_load < 1:
            lines.append(f"Add at most {number(site.largest_load_m3 or 0)} m³ at a time.")
        if scenario.drain.threshold:
            threshold = phrases.flow(scenario.drain.threshold, self.cfs)
            lines.append(f"Sediment moves above {threshold} {phrases.flow_unit(self.cfs)}.")
        return lines

    def _parts(self) -> Iterator[CardPart]:
        header = [f"flow, {phrases.flow_unit(self.cfs)}", "store, m³"]
        seasons = [list(cells) for _, cells in groupby(self.rows, lambda cell: cell.from_month)]
        for cells in seasons:
            first, count = cells[0].from_month, (cells[0].to_month - cells[0].from_month) % 12 + 1
            months = (
                phrases.month_runs([(first + k - 1) % 12 + 1 for k in range(count)]) if count < 12 else ""
            )
            if cells[0].call is None:
                yield CardPart(
                    months, Table([*header, "add, m³", "come back"], self._lines(cells, _at_a_visit), 4)
                )
                continue
            for title, say in (("each morning", _on_a_morning), ("at the visit", _addition)):
                heading = f"{months}, {title}" if months else title.capitalize()
                if say is _on_a_morning or any(cell.call or cell.fill_to_m3 for cell in cells):
                    yield CardPart(heading, Table([*header, "do"], self._lines(cells, say), 3))
        if self.scenario.clock.traits.uses_gauge:
            yield CardPart("What the river carries off", self._carrying())

    def _lines(
        self, cells: Sequence[CardCell], say: Callable[[CardCell], tuple[str, ...]]
    ) -> list[list[str]]:
        """Neighbouring bands that say the same are one line."""
        capacity, bands = self.scenario.channel.capacity, []
        for flows, row in groupby(cells, lambda cell: (cell.discharge_from, cell.discharge_to)):
            runs = [(words, list(run)) for words, run in groupby(row, say)]
            lows = [None, *(run[0].storage_from_m3 for _, run in runs[1:])]
            lines = [
                [phrases.store_band(low, run[-1].storage_to_m3, capacity), *words]
                for low, (words, run) in zip(lows, runs, strict=True)
            ]
            bands.append((flows, lines))
        table = []
        for lines, alike in groupby(bands, lambda band: band[1]):
            edges = [flows for flows, _ in alike]
            band = phrases.flow_band(edges[0][0], edges[-1][1], self.cfs)
            table += [["" if k else band, *line] for k, line in enumerate(lines)]
        return table

    def _carrying(self) -> Table:
        drain = self.scenario.drain
        flows = [
            flow for flow in round_discharges(self.scenario, CFS if self.cfs else 1.0) if drain.rate(flow) > 0
        ]
        flows = flows[:: len(flows) // 7 + 1]
        volumes = [phrases.about(24 * self.scenario.channel.capacity * drain.rate(flow)) for flow in flows]
        rows = [[phrases.flow(flow, self.cfs), volume] for flow, volume in zip(flows, volumes, strict=True)]
        return Table([f"flow, {phrases.flow_unit(self.cfs)}", "m³ a day"], rows, 2)

    def _verdict(self) -> list[Block]:
        scenario = self.scenario
        extra = self.extra_cost.scaled(
            100 / self.full_table_cost.mean if self.full_table_cost.mean else math.nan
        )
        cost = (
            f"Following the card costs {shown(self.cost, scenario)}, against "
            f"{shown(self.full_table_cost, scenario)} for the full plan ({extra.low:+.2f}% to {extra.high:+.2f}%)."
        )
        if not scenario.clock.traits.knows_date:
            cost += (
                " Both assume that waits vary at random around the days given. Returning on exactly the day "
                f"costs {shown(self.calendar_cost, scenario)}."
            )
        return [
            f"{cost} {scenario.cost_units.sentence}",
            *self.notes[: self.remarks],
            *warnings(self.notes[self.remarks :]),
        ]

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [" ".join(self._instructions())]
        for heading, table in self._parts():
            blocks += [f"{heading}:", table] if heading else [table]
        return [*blocks, *self._verdict()]


def _addition(cell: CardCell) -> tuple[str, ...]:
    return (f"fill to {number(cell.fill_to_m3)} m³" if cell.fill_to_m3 else "add nothing",)


def _at_a_visit(cell: CardCell) -> tuple[str, ...]:
    days = cell.next_observation_days
    back = (
        f"next {day_in_words(parse_day(cell.next_date))}"
        if cell.next_date
        else f"in {number(days)} day{'' if days == 1 else 's'}"
    )
    return f"fill to {number(cell.fill_to_m3)}" if cell.fill_to_m3 else "nothing", back


def _on_a_morning(cell: CardCell) -> tuple[str, ...]:
    return ("call the crew" if cell.call else "wait",)


@documented
def card(source: Source = None, *, cfs: bool = False, **options: Unpack[RunOptions]) -> DecisionCard:
    """Make a decision card from a scenario or a solution, and simulate what following it costs.

    Parameters
    ----------
    $source
    cfs
        Show flows in cubic feet a second, in round numbers of those.
    $run

    Examples
    --------
    >>> result = simkit.card(simkit.solve(simkit.Scenario().with_clock("calendar"), cells=64), years=500)
    >>> result.extra_cost.mean < 0.02 * result.cost.mean
    True
    """
    bench = Bench(load_source(source), options)
    solution = bench.optimum()
    draft = draft_card(solution, bench.effort, cfs)
    contenders = [solved(solution), Contender(draft.policy, like=solution)]
    if draft.policy.clock == "erlang":
        contenders.append(Contender(on_the_day(draft.policy, solution.scenario)))
    return finished_card(
        draft, bench.run(contenders, benchmark(solution.scenario)), 0, 1, len(contenders) - 1
    )


class CardDraft(NamedTuple):
    solution: Solution
    cells: tuple[CardCell, ...]
    policy: Schedule
    cfs: bool


def draft_card(solution: Solution, effort: Effort, cfs: bool) -> CardDraft:
    """The plainest of a few cards that costs hardly more than the best of them."""
    seed, jobs = effort.seed, effort.jobs
    scenario, clock = solution.scenario, solution.scenario.clock
    is_plain = not solution.is_dated and solution.calls is None
    years = (
        _VISITS * clock.unit_hours / 24 * float(solution.phases[0].mean()) / DAYS_PER_YEAR
        if is_plain
        else _MOST_YEARS / 2
    )
    habits = habits_of(scenario, solved(solution), min(years, _MOST_YEARS), seed + 1)
    ladders = ladders_for(solution, habits, CFS if cfs else 1.0)
    if is_plain:
        tables = banded_by_potential(solution, habits, ladders)
        cards = [[CardSeason(tuple(range(12)), table, np.full(table.wait.shape, -1))] for table in tables]
    else:
        cards = imitated(solution, habits, ladders)
    drafts = [_draft(solution, seasons, cfs) for seasons in cards]
    costs = plain_costs(scenario, seed, jobs)([draft.policy for draft in drafts], _TRIAL_YEARS)
    return [
        draft
        for draft, cost in zip(drafts, costs, strict=True)
        if cost <= (1 + _PRICE_OF_PLAINNESS) * min(costs)
    ][-1]


def _draft(solution: Solution, seasons: list[CardSeason], cfs: bool) -> CardDraft:
    scenario, clock = solution.scenario, solution.scenario.clock
    seasons = [season._replace(table=_without_idle_levels(season.table, scenario)) for season in seasons]
    by_month = {month: season for season in seasons for month in season.months}
    tables = tuple(
        _table_on(by_month[MONTH_OF_DAY[day]], day) for day in range(DAYS if solution.is_dated else 1)
    )
    words = "The decision card: the optimal plan, cut down to a few bands."
    notice = clock.notice_days if clock.traits.uses_gauge else None
    cells = tuple(cell for season in seasons for cell in _cells(season, scenario))
    return CardDraft(solution, cells, Schedule(tables, notice, name="card", description=words), cfs)


def _without_idle_levels(table: DecisionTable, scenario: Scenario) -> DecisionTable:
    """A level is no instruction where the load would be too small for nearly every store in its band."""
    lowest, highest = np.append(0.0, table.storage_edges), np.append(table.storage_edges, 1.0)
    below_level = np.minimum(table.fill, highest) - lowest
    served = np.minimum(table.fill - scenario.store.smallest_load, highest) - lowest
    is_idle = (table.fill <= lowest) | (served < below_level / 4 - 1e-9)
    return replace(table, fill=np.where(is_idle, 0.0, table.fill), name="card")


def _table_on(season: CardSeason, day: int) -> DecisionTable:
    if (season.due_days < 0).all():
        return season.table
    return replace(
        season.table,
        wait=np.where(season.due_days < 0, season.table.wait, (season.due_days - day - 1) % DAYS + 1),
    )


def _cells(season: CardSeason, scenario: Scenario) -> Iterator[CardCell]:
    table, capacity = season.table, scenario.channel.capacity
    flows = list(pairwise([0.0, *table.discharge_edges.tolist(), np.inf]))
    volumes = list(pairwise([0.0, *(capacity * table.storage_edges).round(9).tolist(), capacity]))
    for i, j in np.ndindex(table.wait.shape):
        due, call = int(season.due_days[i, j]), None if table.call is None else bool(table.call[i, j])
        days = (
            float(table.wait[i, j]) * scenario.clock.unit_hours / 24 if due < 0 and call is None else math.nan
        )
        date = None if due < 0 else f"{date_of(due):%m-%d}"
        level = round(capacity * float(table.fill[i, j]), 9)
        yield CardCell(
            *flows[i], *volumes[j], level, days, date, call, season.months[0] + 1, season.months[-1] + 1
        )


def finished_card(draft: CardDraft, outcome: Outcome, full: int, banded: int, punctual: int) -> DecisionCard:
    """From a run in which those are the numbers of the full plan, the card, and the card kept to the day."""
    policy = draft.policy
    return DecisionCard(
        rows=draft.cells,
        cost=outcome.estimate(banded, "cost"),
        full_table_cost=outcome.estimate(full, "cost"),
        extra_cost=outcome.difference(banded, full),
        calendar_cost=outcome.estimate(punctual, "cost"),
        policy=policy.tables[0] if len(policy.tables) == 1 and policy.clock != "gauge" else policy,
        scenario=draft.solution.scenario,
        notes=tuple(dict.fromkeys([*draft.solution.notes, *outcome.scarcities[banded].notes])),
        cfs=draft.cfs,
        remarks=len(draft.solution.remarks),
    )
