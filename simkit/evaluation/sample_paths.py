"""Single runs, kept in full."""

import math

import pandas as pd

from simkit.evaluation.effort import Effort
from simkit.evaluation.measure_specs import MeasureLike, resolve_measure
from simkit.evaluation.policy_specs import PolicyLike, resolve_policies
from simkit.evaluation.potentials import entrant
from simkit.model.scenario import ScenarioLike, as_scenario
from simkit.model.section import HOURS_PER_YEAR
from simkit.simulator.chains import RECORDS, streams
from simkit.simulator.experiment import Experiment
from simkit.simulator.paths import ModelGauge, record_path
from simkit.support.arrays import require_memory
from simkit.support.errors import require_number


def sample_path(
    scenario: ScenarioLike = None,
    policy: PolicyLike = "optimal",
    measure: MeasureLike = "benchmark",
    *,
    years: float = 1.0,
    step_hours: float = 1.0,
    seed: int = 0,
) -> pd.DataFrame:
    """One path, with a row for every event and every `step_hours`.

    Columns: `hours`, `discharge`, `storage` (both just after the event), `event` (step, jump, depletion,
    observation, or replenishment for an observation that adds), `added` and `jump`.
    """
    scenario = as_scenario(scenario)
    _check_length(years, step_hours, seed, bytes_per_row=400)
    floods = resolve_measure(scenario, measure)
    (contender,) = resolve_policies(scenario, [policy], seed)
    experiment = Experiment(scenario, floods, [entrant((scenario, floods, True), contender)])
    return pd.DataFrame(record_path(experiment, seed, years * HOURS_PER_YEAR, step_hours))


def simulated_record(
    scenario: ScenarioLike = None,
    *,
    years: float = 10.0,
    step_hours: float = 1.0,
    averaged: bool = False,
    seed: int = 0,
) -> pd.Series:
    """Discharge in m³/s as a gauge would record it from the year 2000: instantaneous, or `averaged` per step."""
    _check_length(years, step_hours, seed, bytes_per_row=64)
    count = math.ceil(years * HOURS_PER_YEAR / step_hours)
    flows = ModelGauge(as_scenario(scenario), step_hours, averaged).read(streams(seed, RECORDS, 0), count)
    step = pd.Timedelta(seconds=round(3600 * step_hours))
    record = pd.Series(
        flows, pd.date_range("2000-01-01", periods=count, freq=step, unit="s", name="time"), name="discharge"
    )
    record.attrs["averaged"] = averaged
    return record


def _check_length(years: float, step_hours: float, seed: int, bytes_per_row: int) -> None:
    Effort(years=years, seed=seed)
    require_number("step_hours", step_hours, 1 / 3600, 1e9)
    size = bytes_per_row * years * (HOURS_PER_YEAR / step_hours + 300)
    require_memory(size, f"A path of {years:,g} years", "Shorten it, or lengthen step_hours.")
