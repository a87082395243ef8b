"""Sweeping the aversion ψ: how cost rises with the distortion allowed, and what robustness costs and saves."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Unpack

from simkit.evaluation.compare import MAIN_POLICIES
from simkit.evaluation.effort import Effort, RunOptions
from simkit.evaluation.estimates import Estimate
from simkit.evaluation.policy_specs import Policies, resolve_policies
from simkit.evaluation.runner import run_policies
from simkit.evaluation.simulate import Performance, performance
from simkit.model.distortions import benchmark, worst_case
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.support.errors import InputError, require_integer
from simkit.support.jit import Stopwatch
from simkit.support.results import NOT_IN_JSON, PlottableResult

AVERSIONS = (0.0, 0.001, 0.0025, 0.005, 0.01)


@dataclass(frozen=True, repr=False)
class FrontierRow(Performance):
    aversion: float
    """The ψ of the worst case that the policy, held fixed, faces."""


@dataclass(frozen=True)
class PriceOfRobustness:
    """The policy that is optimal for `aversion`, against the one that trusts the benchmark."""

    aversion: float
    premium: Estimate
    """The extra cost if the benchmark is right."""
    saving: Estimate
    """The objective saved if it is not, each policy facing its own worst case at this ψ."""


@dataclass(frozen=True, repr=False)
class Frontier(PlottableResult):
    _view: ClassVar[str] = "frontier"

    rows: tuple[FrontierRow, ...]
    prices: tuple[PriceOfRobustness, ...]
    seconds: float
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)


def frontier(
    scenario: ScenarioLike = None,
    policies: Policies | None = None,
    aversions: Sequence[float] = AVERSIONS,
    *,
    cells: int = 160,
    **options: Unpack[RunOptions],
) -> Frontier:
    """Each policy's cost against entropy as ψ grows, and the price of robustness on a grid of `cells`."""
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    require_integer("cells", cells, 4)
    cases = sorted(map(scenario.with_aversion, set(aversions)), key=lambda case: case.uncertainty.aversion)
    if not cases:
        raise InputError("Give at least one aversion.")
    contenders = resolve_policies(
        scenario, MAIN_POLICIES if policies is None else policies, effort.seed, effort.jobs
    )
    (trusting,) = resolve_policies(scenario, f"optimal:aversion=0,cells={cells}")

    notes: list[str] = []
    worst, rows, prices = worst_case(scenario.river), [], []
    for case in cases:
        aversion = case.uncertainty.aversion
        outcome = run_policies(case, contenders, worst, effort)
        notes += outcome.notes
        for index, contender in enumerate(contenders):
            rows.append(FrontierRow(**performance(case, outcome, index, contender, worst), aversion=aversion))
        if aversion:
            pair = [trusting, *resolve_policies(case, f"optimal:cells={cells}")]
            trusted = run_policies(case, pair, benchmark(scenario.river), effort)
            premium = trusted.difference(1, 0)
            notes += trusted.notes
            prices.append(
                PriceOfRobustness(aversion, premium, run_policies(case, pair, worst, effort).difference(0, 1))
            )
    return Frontier(tuple(rows), tuple(prices), stopwatch.seconds, tuple(dict.fromkeys(notes)), scenario)
