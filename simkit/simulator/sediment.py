"""The flow between events, and the sediment that it carries.

Between events Q = floor + x with x = x₀ e^(−rt). The sediment carried in a time t is then
F(floor) t + G(x₀) − G(x), where G′(x) = (F(floor + x) − F(floor)) / (r x).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simkit.model.channel import Channel
from simkit.model.river import River
from simkit.simulator.lookup import CUBIC_BITS, Cubic, cell_edges, cubic, evaluate
from simkit.support.arrays import Array
from simkit.support.jit import inlined

_LEAST = 2.0**-44


class Recession(NamedTuple):
    rate: float
    floor: float
    """The discharge that the river recedes to: Q_min, plus what the jumps below the cutoff add."""
    background: float
    base_drain: float
    """F(floor), per hour."""
    low: float
    """G is zero up to this x."""
    high: float
    """F is constant from this x."""
    saturated_drain: float
    """F − F(floor) above `high`."""
    offset: float
    """The tables' argument is x + offset."""
    antiderivative: Cubic
    at_low: float
    drain: Cubic
    """F − F(floor)."""
    inverse: Cubic
    """Hours until the flow falls to the threshold, as a function of G. Empty if it never does."""
    at_high: float


def build_recession(river: River, channel: Channel, drift: float) -> Recession:
    """`drift` is the mean growth of Q per hour and per unit of Q + A that stands in for small jumps."""
    rate = river.recession_rate - drift
    floor = (river.recession_rate * river.minimum_discharge + drift * river.background) / rate
    base = float(channel.drain_rate(floor))
    low = max(channel.transport_law.threshold - floor, 0.0)
    high = max(channel.saturation_discharge - floor, low)
    offset = 0.0 if low > 0 else floor

    def extra_drain(argument: Array) -> Array:
        return channel.smooth_drain_rate(argument + (floor - offset)) - base if high > 0 else 0 * argument

    def drain_slope(argument: Array) -> Array:
        return (extra_drain(argument * (1 + 1e-5)) - extra_drain(argument * (1 - 1e-5))) / (2e-5 * argument)

    def slope(argument: Array) -> Array:
        x = argument - offset
        removable = np.abs(x) <= 1e-7 * offset  # 0/0 at x = 0
        return (
            np.where(removable, drain_slope(argument), extra_drain(argument) / np.where(removable, 1, x))
            / rate
        )

    edges = cell_edges(low + offset, high + offset, CUBIC_BITS)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges) / 2
    pieces = half * (slope(edges[:-1, None] + half[:, None] * (nodes + 1)) @ weights)
    antiderivative = cubic(edges, np.append(0.0, np.cumsum(pieces)), slope(edges))
    across = (low + offset - edges[0]) / (edges[1] - edges[0])
    at_low = float(np.polynomial.polynomial.polyval(across, antiderivative.coefficients[0]))
    saturated = float(channel.drain_rate(floor + high)) - base
    drain = cubic(edges, extra_drain(edges), drain_slope(edges))
    inverse, at_high = Cubic(0, np.empty((0, 4))), 0.0
    if 1e-5 * high < low < high:
        inverse, at_high = _inverse(
            lambda hours: extra_drain(low * np.exp(rate * hours)), math.log(high / low) / rate
        )
    return Recession(
        rate,
        floor,
        river.background,
        base,
        low,
        high,
        saturated,
        offset,
        antiderivative,
        at_low,
        drain,
        inverse,
        at_high,
    )


def _inverse(drain: Callable[[Array], Array], longest: float) -> tuple[Cubic, float]:
    """Invert G = ∫ drain, where `drain` is F a given number of hours before the flow reaches the threshold."""
    nodes, weights = np.polynomial.legendre.leggauss(16)

    def carried(hours: Array) -> Array:
        return hours / 2 * (drain(hours[:, None] / 2 * (nodes + 1)) @ weights)

    at_high = float(carried(np.array([longest]))[0])
    edges = cell_edges(_LEAST * at_high, at_high, CUBIC_BITS)
    guide = longest * np.geomspace(1e-8, 1.1, 600)
    hours = np.exp(np.interp(np.log(edges), np.log(carried(guide)), np.log(guide)))
    for _ in range(2):
        hours -= (carried(hours) - edges) / drain(hours)
    return cubic(edges, hours, 1 / drain(hours)), at_high


@inlined
def antiderivative(recession: Recession, x: float) -> float:
    """G(x): the sediment that a recession from x has yet to carry, beyond what the floor carries."""
    if x <= recession.low:
        return 0.0
    value = evaluate(recession.antiderivative, min(x, recession.high) + recession.offset) - recession.at_low
    if x > recession.high > 0:
        value += recession.saturated_drain / recession.rate * math.log(x / recession.high)
    return value


@inlined
def recede(recession: Recession, x: float, hours: float) -> tuple[float, float]:
    """x after `hours`, and the sediment carried meanwhile."""
    later = x * math.exp(-recession.rate * hours)
    carried = recession.base_drain * hours
    if x > recession.low:
        carried += max(antiderivative(recession, x) - antiderivative(recession, later), 0.0)
    return later, carried


@inlined
def _hours_to_threshold(recession: Recession, to_carry: float) -> float:
    within = min(max(to_carry, _LEAST * recession.at_high), recession.at_high)
    return evaluate(recession.inverse, within) + max(to_carry - within, 0.0) / recession.saturated_drain


@inlined
def hours_to_carry(recession: Recession, x: float, amount: float, longest: float) -> float:
    """When a recession from x has carried `amount`, which it is known to do within `longest` hours."""
    if recession.at_high > 0:
        to_carry = antiderivative(recession, x)
        hours = _hours_to_threshold(recession, to_carry) - _hours_to_threshold(recession, to_carry - amount)
        return min(max(hours, 0.0), longest)
    # The amount carried is concave in time, so Newton's method closes in from below.
    hours, later, carried = 0.0, x, 0.0
    for _ in range(100):
        argument = min(max(later, recession.low), recession.high) + recession.offset
        drain = recession.base_drain + evaluate(recession.drain, argument)
        step = (amount - carried) / drain if drain > 0 else 0.0
        hours += step
        if step < 1e-5 or hours >= longest:  # the error left is of the order of this step squared
            break
        later, carried = recede(recession, x, hours)
    return min(max(hours, 0.0), longest)
