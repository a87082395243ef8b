"""Running policies under one measure, for a given length or until a given precision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simkit.evaluation.effort import DEFAULT_YEARS, Effort
from simkit.evaluation.estimates import Estimate, controlled, estimate
from simkit.evaluation.potentials import CALENDAR_PHASES, Contender, entrant
from simkit.model.distortions import Measure
from simkit.model.scenario import Scenario
from simkit.model.section import HOURS_PER_YEAR
from simkit.simulator.chains import EVALUATION, QUANTITIES
from simkit.simulator.experiment import Entrant, Experiment
from simkit.support.arrays import Array
from simkit.support.jit import Stopwatch
from simkit.support.parallel import run_all

# Chains are long, because each one's two ends add noise that no control variate removes.
_CHAIN_YEARS, _FEWEST_CHAINS, _MOST_CHAINS = 250.0, 32, 256


@dataclass(frozen=True)
class RunRecord:
    """How a simulation was run."""

    years: float
    chains: int
    warmup_years: float
    seed: int
    control_variate: bool
    cutoff: float
    """ε, in m³/s: smaller jumps were replaced by their mean."""
    cutoff_share: float
    """The share of M₂ in those jumps."""
    target_met: bool | None
    """Whether `target_se` was reached, if one was set."""


class Outcome(NamedTuple):
    samples: list[dict[str, Array]]
    """For each policy, each quantity's rate per hour in every chain."""
    histograms: Array
    run: RunRecord
    seconds: float
    """Simulating, without the solves that came before."""
    notes: tuple[str, ...]

    def estimate(self, policy: int, quantity: str) -> Estimate:
        return estimate(self.samples[policy][quantity])

    def difference(self, policy: int, other: int, comparisons: int = 1) -> Estimate:
        """The paired difference in objective."""
        return estimate(self.samples[policy]["objective"] - self.samples[other]["objective"], comparisons)


def run_policies(
    scenario: Scenario,
    contenders: Sequence[Contender],
    measure: Measure,
    effort: Effort,
    purpose: int = EVALUATION,
) -> Outcome:
    setting = scenario, measure, effort.plain
    if effort.plain and not measure.worst_case:
        entrants = [Entrant(contender.table) for contender in contenders]
    else:
        entrants = run_all(entrant, setting, contenders, effort.jobs, "Finding potentials")
    return run_entrants(scenario, entrants, measure, effort, purpose)


def run_entrants(
    scenario: Scenario,
    entrants: Sequence[Entrant],
    measure: Measure,
    effort: Effort,
    purpose: int = EVALUATION,
) -> Outcome:
    stopwatch = Stopwatch()
    experiment = Experiment(scenario, measure, entrants, effort.cutoff_tolerance, effort.warmup_years)
    chain_years = max(_CHAIN_YEARS, experiment.warmup_years)
    if effort.target_se is None:
        years = effort.years or DEFAULT_YEARS
        # A longer run gets both more and longer chains: starting one holds Python's lock on all cores.
        multiple = round(math.sqrt(years / chain_years / _FEWEST_CHAINS))
        chains = min(_FEWEST_CHAINS * max(multiple, 1), _MOST_CHAINS)
        chain_years, most = years / chains, chains
    else:
        chains = _FEWEST_CHAINS
        chain_years = min(max(chain_years, effort.max_years / 50_000), effort.max_years / chains)
        most = int(effort.max_years / chain_years + 1e-9)

    tally = experiment.run(effort.seed, purpose, range(chains), chain_years, effort.jobs)
    while True:
        samples = chain_samples(scenario, measure, tally.rates)
        shortfall = max(estimate(sample["objective"]).se for sample in samples) / (
            effort.target_se or math.inf
        )
        if shortfall <= 1 or chains >= most:
            break
        wanted = min(math.ceil(1.1 * chains * shortfall**2), 16 * chains, most)
        tally = tally.extended(
            experiment.run(effort.seed, purpose, range(chains, wanted), chain_years, effort.jobs)
        )
        chains = wanted

    run = RunRecord(
        years=chains * chain_years,
        chains=chains,
        warmup_years=experiment.warmup_years,
        seed=effort.seed,
        control_variate=any(entrant.control is not None for entrant in entrants),
        cutoff=experiment.cutoff,
        cutoff_share=experiment.cutoff_share,
        target_met=None if effort.target_se is None else shortfall <= 1,
    )
    return Outcome(
        samples, tally.histograms, run, stopwatch.seconds, _notes(scenario, entrants, measure, run)
    )


def priced(scenario: Scenario, parts: dict[str, Array]) -> Array:
    """The cost of its parts."""
    costs = scenario.costs
    replenishing = (
        costs.replenishment_fixed * parts["replenishments"] + costs.replenishment_full * parts["volume"]
    )
    return parts["depleted"] + costs.observation * parts["observations"] + replenishing


def chain_samples(scenario: Scenario, measure: Measure, chains: Array) -> list[dict[str, Array]]:
    """For each policy, every quantity in every chain, with the control variate applied."""
    aversion = measure.aversion(scenario)

    def with_totals(parts: dict[str, Array]) -> dict[str, Array]:
        cost = priced(scenario, parts)
        return parts | {"cost": cost, "objective": cost - parts["entropy"] / aversion if aversion else cost}

    samples = []
    for rates in chains.transpose(1, 2, 0):
        raw = dict(zip(QUANTITIES, np.ascontiguousarray(rates), strict=True))
        if measure.entropy is not None:
            raw["entropy"] = measure.entropy * (raw["discharge"] + measure.river.background)
        # What belongs to the river alone is left plain, so that it is the same for every policy.
        own = ("depleted", "observations", "replenishments", "volume", *(["entropy"] if aversion else []))
        adjusted = raw | {name: controlled(raw[name], raw["martingale"]) for name in own}
        samples.append(with_totals(adjusted) | {"plain_objective": with_totals(raw)["objective"]})
    return samples


def _notes(
    scenario: Scenario, entrants: Sequence[Entrant], measure: Measure, run: RunRecord
) -> tuple[str, ...]:
    notes = []
    if run.target_met is False:
        notes.append(
            f"The target standard error was not reached within {run.years:,.0f} years; raise max_years."
        )
    for policy, _, target in entrants:
        if policy.calendar and target is not None:
            notes.append(
                f"The worst case for {policy.name} (*) is that of a {CALENDAR_PHASES}-phase "
                "approximation to its calendar."
            )
        longest = policy.wait.max() * policy.wait_unit_hours(scenario.clock.phase_hours) / HOURS_PER_YEAR
        if 0 < run.warmup_years < 2 * longest:
            notes.append(f"The warm-up is short for the waits of {policy.name}; raise warmup_years.")
    if measure.infinite_because:
        notes.append(f"The entropy of {measure.name} is infinite: {measure.infinite_because}.")
    return tuple(notes)
