"""Today's decision."""

import os
from dataclasses import dataclass

from simkit.display.blocks import Block, number, warnings
from simkit.display.results import Result
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.solver.solution import Solution
from simkit.solver.solve import solve
from simkit.support.errors import require_number

Source = ScenarioLike | Solution
"""A scenario to solve, or a solution, or the path of either."""


@dataclass(frozen=True, repr=False)
class Advice(Result):
    add_m3: float
    next_observation_days: float
    """The mean of the wait that the policy chooses."""
    phases: int
    discharge: float
    storage_m3: float
    capacity_m3: float
    threshold_discharge: float
    """The flow above which sediment moves, in m³/s."""
    notes: tuple[str, ...] = ()

    def _blocks(self) -> list[Block]:
        total = number(self.storage_m3 + self.add_m3)
        action = (
            f"Add {number(self.add_m3)} m³, which brings the store to {total} m³."
            if self.add_m3
            else "Add nothing."
        )
        moving = "above" if self.discharge > self.threshold_discharge else "below"
        return [
            f"{action} Come back in about {number(self.next_observation_days)} days.",
            f"The store holds {number(self.storage_m3)} of {number(self.capacity_m3)} m³. The flow, "
            f"{self.discharge:g} m³/s, "
            f"is {moving} the {number(self.threshold_discharge)} m³/s at which sediment moves.",
            *warnings(self.notes),
        ]


def is_solution_file(path: object) -> bool:
    if not isinstance(path, str | os.PathLike):
        return False
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"\x89HDF" or os.fspath(path).lower().endswith(".nc")
    except OSError:
        return os.fspath(path).lower().endswith(".nc")


def load_source(source: Source) -> Scenario | Solution:
    if isinstance(source, Solution):
        return source
    return Solution.load(source) if is_solution_file(source) else as_scenario(source)  # type: ignore[arg-type]


def advise(source: Source = None, *, discharge: float, storage_m3: float) -> Advice:
    """How many m³ to add and when to come back, given the discharge in m³/s and the m³ now in store."""
    loaded = load_source(source)
    scenario = loaded.scenario if isinstance(loaded, Solution) else loaded
    capacity = scenario.channel.capacity
    require_number("The discharge in m³/s", discharge)
    require_number("The stored volume in m³ (up to channel.capacity)", storage_m3, 0, capacity)
    solution = loaded if isinstance(loaded, Solution) else solve(scenario)
    added, phases = solution.policy.decide(discharge, storage_m3 / capacity)
    return Advice(
        add_m3=round(float(added) * capacity, 9),
        next_observation_days=float(phases) * scenario.clock.phase_hours / 24,
        phases=int(phases),
        discharge=float(discharge),
        storage_m3=float(storage_m3),
        capacity_m3=capacity,
        threshold_discharge=scenario.channel.transport_law.threshold,
        notes=(*solution.notes, *_beyond_the_grid(solution, discharge)),
    )


def _beyond_the_grid(solution: Solution, discharge: float) -> list[str]:
    low, high = solution.discharge[[0, -1]]
    if low / 2 <= discharge <= high:
        return []
    return [
        f"A flow of {discharge:g} m³/s is far outside the {low:.3g} to {high:.4g} m³/s that this river was "
        "solved for, so this is the advice for the nearest of those. Check the units, and the river."
    ]
