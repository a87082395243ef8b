"""Running a policy over given flows. Only the observation clock is random."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simkit.model.channel import Channel
from simkit.simulator.tables import Tables, decide
from simkit.support.arrays import Array
from simkit.support.jit import counting_kernel, inlined
from simkit.support.parallel import checkpoint

REPLAYED = ("depleted", "observations", "replenishments", "volume")


class Course(NamedTuple):
    """Flows held constant between `times`. The course is a loop: its end leads back to its start."""

    times: Array
    discharge: Array
    drain: Array
    carried: Array
    """The sediment that the flow could have carried by each of `times`."""


def build_course(channel: Channel, discharge: Array, hours: Array) -> Course:
    drain = channel.drain_rate(discharge)
    return Course(
        np.append(0.0, np.cumsum(hours)), discharge, drain, np.append(0.0, np.cumsum(drain * hours))
    )


def replay_policy(
    course: Course,
    tables: Tables,
    policy: int,
    unit_hours: float,
    warmup_hours: float,
    clocks: int,
    random: Generator,
) -> Array:
    """Rates per hour over one lap, indexed [clock, quantity]. Each clock joins the loop `warmup_hours` early."""
    sums = np.zeros((clocks, len(REPLAYED)))
    for start in range(0, clocks, 50):
        checkpoint()
        _replay(course, tables, policy, unit_hours, warmup_hours, random, sums[start : start + 50])
    return sums / course.times[-1]


@inlined
def _state_at(course: Course, time: float) -> tuple[float, float]:
    """Discharge, and the sediment carried since time 0."""
    lap = np.floor(time / course.times[-1])
    time -= lap * course.times[-1]
    k = min(max(np.searchsorted(course.times, time, side="right") - 1, 0), len(course.drain) - 1)
    return course.discharge[k], lap * course.carried[-1] + course.carried[k] + course.drain[k] * (
        time - course.times[k]
    )


@inlined
def _time_when(course: Course, carried: float) -> float:
    lap = np.floor(carried / course.carried[-1])
    carried -= lap * course.carried[-1]
    k = min(max(np.searchsorted(course.carried, carried) - 1, 0), len(course.drain) - 1)
    hours = (carried - course.carried[k]) / course.drain[k] if course.drain[k] > 0 else 0.0
    return lap * course.times[-1] + course.times[k] + hours


@counting_kernel
def _replay(
    course: Course,
    tables: Tables,
    policy: int,
    unit_hours: float,
    warmup_hours: float,
    random: Generator,
    sums: Array,
) -> None:
    end, header = course.times[-1], tables.headers[policy]
    for clock in range(len(sums)):
        first_wait = unit_hours * tables.decisions[header.decisions].wait
        time, storage = -warmup_hours - first_wait * (1 + random.random()), 0.0
        discharge, carried = _state_at(course, time)
        while time < end:
            level, wait = decide(tables, policy, discharge, storage)
            if time >= 0:
                sums[clock, 1] += 1
                sums[clock, 2] += level > storage
                sums[clock, 3] += level - storage
            due = time + unit_hours * (wait if header.calendar else random.standard_gamma(wait))
            discharge, carried_then = _state_at(course, due)
            lost = carried_then - carried
            storage = max(level - lost, 0.0) if lost > 1e-13 * (1 + abs(carried)) else level  # laps round
            if storage == 0:
                empty = max(_time_when(course, carried + level), time) if level > 0 else time
                sums[clock, 0] += max(min(due, end) - max(empty, 0.0), 0.0)
            time, carried = due, carried_then
