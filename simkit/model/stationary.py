"""The stationary law of discharge, by inverting its Laplace transform: no simulation and no grid.

For X = Q − Q_min and κ(u) = ∫ (1 − e^(−uz)) ν(dz), ln E[e^(−sX)] = −(A + Q_min) ∫₀ˢ κ(u) / (ρu − κ(u)) du.
The mean of X over a window Δ has a transform of the same form, through v′ = s/Δ − ρv + κ(v).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simkit.model.channel import Channel
from simkit.model.river import River
from simkit.support.arrays import Array

# Euler summation of the Bromwich integral (Abate and Whitt); the damping sets an error of e^(−damping).
_DAMPING, _TERMS, _AVERAGED = 16.0, 18, 10
_ORDERS = np.arange(_TERMS + _AVERAGED + 1)
_WEIGHTS = (-1.0) ** _ORDERS * special.bdtrc(np.maximum(_ORDERS - _TERMS - 1, -1), _AVERAGED, 0.5)
_WEIGHTS[0] /= 2
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)


def exceedance(river: River, discharge: ArrayLike, window_hours: float = 0.0) -> Array:
    """The share of time that discharge, or its mean over `window_hours`, is above each value."""
    excess = np.atleast_1d(np.asarray(discharge, float)) - river.minimum_discharge
    positive = np.maximum(excess, 1e-9 * river.mean_excess)[:, None]
    s = (_DAMPING / 2 + 1j * np.pi * _ORDERS) / positive
    tail_transform = -np.expm1(_log_transform(river, s, window_hours)) / s
    share = math.exp(_DAMPING / 2) * (tail_transform.real / positive) @ _WEIGHTS
    return np.where(excess > 0, np.clip(share, 0.0, 1.0), 1.0)


def quantile(river: River, exceeded: ArrayLike, window_hours: float = 0.0) -> Array:
    """The flow-duration curve: the discharge that is exceeded for each share of the time."""
    excess = np.geomspace(1e-5 * river.mean_excess, river.extreme_discharge, 400)
    shares = np.minimum.accumulate(exceedance(river, river.minimum_discharge + excess, window_hours))
    return river.minimum_discharge + np.interp(-np.asarray(exceeded, float), -shares, excess)


def mean_drain_rate(river: River, channel: Channel) -> float:
    """The share of capacity that the river would carry off per hour, if the store never ran out."""
    low = max(channel.transport_law.threshold, river.minimum_discharge)
    high = max(min(channel.saturation_discharge, river.extreme_discharge), low)
    flows = low + (high - low) * np.linspace(0, 1, 25) ** 3
    rates = channel.drain_rate(flows)
    return float(rates[0] + np.diff(rates) @ exceedance(river, (flows[1:] + flows[:-1]) / 2))


def window_autocorrelation(rate: float, lag_hours: Array, window_hours: float) -> Array:
    """Autocorrelation of means over a window, at lags of at least that window."""
    x = rate * window_hours
    if x < 1e-4:
        return np.exp(-rate * lag_hours)
    return math.expm1(-x) ** 2 / (2 * (x + math.expm1(-x))) * np.exp(x - rate * lag_hours)


def window_moments(river: River, window_hours: float) -> Array:
    """Mean, sd, skewness and kurtosis of the mean discharge over a window."""
    if window_hours == 0:
        return np.array(river.moments())
    # The cumulants are the Taylor coefficients of the log-transform, read off a small circle.
    radius = 1.2 / (river.extreme_discharge - river.minimum_discharge - river.mean_excess)
    circle = radius * np.exp(2j * np.pi * np.arange(16) / 16)
    series = np.fft.fft(_log_transform(river, -circle, window_hours)).real / 16
    first, second, third, fourth = (math.factorial(n) * series[n] / radius**n for n in (1, 2, 3, 4))
    return np.array([river.minimum_discharge + first, second**0.5, third / second**1.5, 3 + fourth / second**2])


def _kappa(river: River, u: Array) -> Array:
    alpha, b = river.jump_stability, river.jump_tempering
    logarithm = special.log1p(u / b)
    return river.jump_moment(1) * b * (special.expm1(alpha * logarithm) / alpha if alpha else logarithm)


def _log_transform(river: River, s: Array, window_hours: float) -> Array:
    exponent: Array | float = 0.0
    if window_hours > 0:
        s, exponent = _across_window(river, s, window_hours)
    # Substituting u = c (e^w − 1) spreads the nodes over the scales of the integrand.
    c = river.jump_tempering * river.correlation_rate / river.recession_rate
    half = special.log1p(s / c) / 2
    u = c * special.expm1(half[..., None] * (_NODES + 1))
    kappa = _kappa(river, u)
    exponent = exponent + half * ((u + c) * kappa / (river.recession_rate * u - kappa) @ _NODE_WEIGHTS)
    return -(river.background + river.minimum_discharge) * exponent


def _across_window(river: River, s: Array, window_hours: float) -> tuple[Array, Array]:
    """v and ∫ κ(v) dt at the end of the window, by Runge–Kutta steps that are short where v starts."""

    def slopes(v: Array) -> Array:
        kappa = _kappa(river, v)
        return np.stack([s / window_hours - river.recession_rate * v + kappa, kappa])

    steps = min(8 + math.ceil(3 * river.recession_rate * window_hours), 2000)
    state = np.zeros((2, *s.shape), complex)
    for step in np.diff(window_hours * np.linspace(0, 1, steps + 1) ** 2):
        k1 = slopes(state[0])
        k2 = slopes(state[0] + step / 2 * k1[0])
        k3 = slopes(state[0] + step / 2 * k2[0])
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + slopes(state[0] + step * k3[0]))
    return state[0], state[1]
