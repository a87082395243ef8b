"""What a policy does in practice, read off a simulated path."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from policies.dates import DAYS
from simkit.evaluation.sample_paths import path_of
from simkit.model.distortions import benchmark
from simkit.model.scenario import Scenario
from simkit.running.entrants import Contender
from simkit.support.arrays import Floats, Integers


class States(NamedTuple):
    day: Integers
    """Of the year."""
    discharge: Floats
    storage: Floats


class Habits(NamedTuple):
    visits: States
    """As they were found."""
    added: Floats
    wait_days: Floats
    """From each visit to the next."""
    mornings: States
    """A sample of all mornings."""


def habits_of(scenario: Scenario, contender: Contender, years: float, seed: int) -> Habits:
    # A step of three days meets every date in turn.
    path = path_of(scenario, contender, benchmark(scenario), years, 72.0, seed)
    visits, mornings = (
        path[path["event"].isin(["observation", "replenishment"])],
        path[path["event"] == "step"],
    )

    def states(rows: pd.DataFrame) -> States:
        day = (rows["hours"].to_numpy() / 24 + 1e-6).astype(int) % DAYS
        return States(
            day,
            rows["discharge"].to_numpy(),
            np.maximum((rows["storage"] - rows["added"]).to_numpy(), 0).round(12),
        )

    return Habits(
        states(visits), visits["added"].to_numpy(), np.diff(visits["hours"].to_numpy()) / 24, states(mornings)
    )


def usual_day(habits: Habits) -> int | None:
    """The day of the year on which most loads go in."""
    days = habits.visits.day[habits.added > 0]
    return int(np.bincount(days).argmax()) if len(days) else None
