"""What a run saw too seldom for its intervals to be trusted."""

from typing import NamedTuple

from policies import Schedule
from policies.schedule import NO_DEADLINE
from simkit.support.arrays import Array
from simkit.support.units import HOURS_PER_YEAR

_ENOUGH_EVENTS, _ENOUGH_CHAINS = 100, 10


class Scarcity(NamedTuple):
    unseen: dict[str, float]
    """For each quantity that could happen and never did, the rate that one event would have given."""
    too_short: bool
    notes: tuple[str, ...]


def scarcity(
    policy: Schedule, rates: dict[str, Array], hours: float, longest_wait: float, memory: float
) -> Scarcity:
    """`rates` are each chain's, `hours` is their total length, and `memory` is the river's correlation time."""
    one_event = {"observations": 1.0, "depleted": longest_wait}
    if policy.replenishes:
        one_event |= {"replenishments": 1.0, "volume": 1.0}
    unseen = {name: size / hours for name, size in one_event.items() if not rates[name].any()}
    if not policy.replenishes and policy.longest_wait >= NO_DEADLINE:  # it does nothing, and nothing varies
        return Scarcity({}, False, ())
    visits, refills = (round(rates[name].mean() * hours) for name in ("observations", "replenishments"))
    few_visits = visits < _ENOUGH_EVENTS and hours < _ENOUGH_EVENTS * longest_wait
    too_short = few_visits or hours < _ENOUGH_EVENTS * memory or 0 < refills < _ENOUGH_EVENTS

    notes, years = [], f"{hours / HOURS_PER_YEAR:,.6g} years"
    if too_short:
        notes.append(
            f"The run is too short for its intervals to hold: in {years}, {policy.name} made {visits:,} "
            f"visits and {refills:,} replenishments. Raise --years."
        )
    for name, event in (("depleted", "ran empty"), ("replenishments", "replenished")):
        chains = int((rates[name] > 0).sum())
        if name in unseen:
            notes.append(
                f"{policy.name} never {event} in {years}. That is not a rate of zero: the intervals allow "
                "for three such events."
            )
        elif 0 < chains < _ENOUGH_CHAINS and not too_short:
            notes.append(f"{policy.name} {event} in only {chains} of the chains, so its intervals are rough.")
    return Scarcity(unseen, too_short, tuple(notes))
