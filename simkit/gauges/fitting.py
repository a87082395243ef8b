"""Fitting a river to a record, by its moments or by its flow-duration curve.

Both methods first fit the correlation rate ρ − M₁, which only sets the time scale, and then the shape of the
stationary law. A record of means is compared with the model's law of means over the same window.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from simkit.gauges.regular import Regular, autocorrelation
from simkit.model.river import River
from simkit.model.stationary import exceedance, window_autocorrelation, window_moments
from simkit.support.arrays import Array
from simkit.support.errors import InputError
from simkit.support.parallel import checkpoint

_LARGEST_STABILITY, _LARGEST_FEEDBACK = 0.95, 0.95
_EXCEEDED = np.array([0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002])
_FEWEST_READINGS = 100


class Fit(NamedTuple):
    river: River
    at_bounds: list[str]
    shape: Array
    """The optimiser's own variables, from which a similar fit can start."""


class _Problem(NamedTuple):
    residuals: Callable[[River], Array]
    lowest: tuple[float, float]
    """The range allowed for Q_min."""
    decayed: float
    """Lags count until the autocorrelation falls to this."""


def observed_moments(flows: Array) -> Array:
    standard = (flows - flows.mean()) / flows.std()
    return np.array([flows.mean(), flows.std(), (standard**3).mean(), (standard**4).mean()])


def _moments(regular: Regular) -> _Problem:
    """The paper's §5.1.1: relative errors of four moments. Q_min is the low end of the record."""
    observed, lowest = observed_moments(regular.valid), float(np.quantile(regular.valid, 0.001))
    scale = np.maximum(np.abs(observed), [0, 0, 0.1, 0])
    return _Problem(lambda river: (window_moments(river, regular.window_hours) - observed) / scale, (lowest, lowest), 0.05)


def _duration(regular: Regular) -> _Problem:
    """How often flows are exceeded, on a normal-quantile scale, and the mean. Only the first recession counts."""
    flows = regular.valid
    levels = np.unique(np.quantile(flows, 1 - _EXCEEDED[len(flows) * _EXCEEDED >= 10]))
    shares = np.array([((flows > level).mean() + (flows >= level).mean()) / 2 for level in levels])
    # A level that the river sits on, such as a maintenance flow or a dry bed, marks Q_min and not a share.
    usable = np.array([(flows == level).mean() < 0.1 for level in levels]) & (levels > flows.min())
    if usable.sum() < 4:
        raise InputError("The record has too few distinct flows for a flow-duration fit; try --method moments.")
    levels, observed, mean = levels[usable], special.ndtri(shares[usable]), flows.mean()

    def residuals(river: River) -> Array:
        modelled = special.ndtri(np.clip(exceedance(river, levels, regular.window_hours), 1e-6, 1 - 1e-6))
        return np.append(modelled - observed, 3 * math.log(river.moments().mean / mean))

    return _Problem(residuals, (0.0, min(float(levels[0]), 0.999 * mean)), 1 / math.e)


METHODS = {"duration": _duration, "moments": _moments}


def _correlation_rate(regular: Regular, decayed: float) -> tuple[float, bool]:
    lags, observed = autocorrelation(regular)
    if not len(lags):
        raise InputError("The record has too few neighbouring readings to show how floods recede.")
    count = int(np.argmax(np.append(observed, -1) <= decayed)) + 1
    lags, observed = lags[:count], observed[:count]
    rates = np.geomspace(1 / (365 * 24), 4 / regular.step_hours, 200)

    def misfit(rate: float) -> float:
        return float(((window_autocorrelation(rate, lags, regular.window_hours) - observed) ** 2).sum())

    k = int(np.argmin([misfit(rate) for rate in rates]))
    if k in (0, len(rates) - 1):
        return float(rates[k]), True
    return float(optimize.minimize_scalar(misfit, bounds=rates[[k - 1, k + 1]], options={"xatol": 1e-10}).x), False


def _river(shape: Array, rate: float, lowest: tuple[float, float], mean: float) -> River:
    """Variables within a box give every stable river with A ≥ 0."""
    log_excess, log_size, alpha, feedback_share, minimum_share = map(float, shape)
    minimum, excess = lowest[0] + minimum_share * (lowest[1] - lowest[0]), mean * math.exp(log_excess)
    feedback = feedback_share * min(excess / (excess + minimum), _LARGEST_FEEDBACK)  # M₁ / ρ
    recession, tempering = rate / (1 - feedback), math.exp(-log_size) / mean
    return River(
        minimum_discharge=minimum,
        recession_rate=recession,
        jump_intensity=feedback * recession * tempering ** (1 - alpha) / math.gamma(1 - alpha),
        jump_tempering=tempering,
        jump_stability=alpha,
        background=max(excess * (1 - feedback) / feedback - minimum, 0.0),
    )


def fit(regular: Regular, method: str, start: Array | None = None) -> Fit:
    flows = regular.valid
    if len(flows) < _FEWEST_READINGS or flows.min() == flows.max():
        raise InputError(f"A fit needs at least {_FEWEST_READINGS} hourly or daily readings that vary; this record has {len(flows)}.")
    problem, mean = METHODS[method](regular), float(flows.mean())
    rate, rate_at_bound = _correlation_rate(regular, problem.decayed)

    def residuals(shape: Array) -> Array:
        checkpoint()
        return problem.residuals(_river(shape, rate, problem.lowest, mean))

    low, high = np.array([[-7, -4, 0, 1e-3, 0], [1, 7, _LARGEST_STABILITY, 1, 1]], float)
    excess = max(1 - np.mean(problem.lowest) / mean, 0.01)
    size = float(np.clip(math.log(flows.var() / mean**2 / excess), -3, 5))
    starts = [np.array([math.log(excess), size + more, alpha, share, 0.5]) for more, alpha, share in ((0, 0.2, 0.2), (1, 0.7, 0.7))]
    tries = (
        optimize.least_squares(residuals, np.clip(x, low + 1e-4, high - 1e-4), bounds=(low, high), jac=_slopes(residuals, high), ftol=1e-5, xtol=1e-5, max_nfev=60)
        for x in (starts if start is None else [start])
    )
    shape = min(tries, key=lambda result: result.cost).x
    at_low, at_high = shape < low + 2e-3 * (high - low), shape > high - 2e-3 * (high - low)
    shape = np.where(at_low & [0, 0, 1, 0, 1], low, np.where(at_high & [0, 0, 1, 1, 0], high, shape))
    bounds = {
        "recession_rate": rate_at_bound,
        "jump_tempering": at_low[1] or at_high[1],
        "jump_stability": at_low[2] or at_high[2],
        "background": at_low[3] or at_high[3],
        "minimum_discharge": problem.lowest[0] < problem.lowest[1] and at_low[4],
    }
    return Fit(_river(shape, rate, problem.lowest, mean), [name for name, hit in bounds.items() if hit], shape)


def _slopes(residuals: Callable[[Array], Array], high: Array) -> Callable[[Array], Array]:
    """Differences over a fixed step, wide enough to rise above the noise of the Laplace inversion."""

    def jacobian(shape: Array) -> Array:
        centre, steps = residuals(shape), np.where(shape + 1e-4 > high, -1e-4, 1e-4)
        return np.array([(residuals(shape + move) - centre) / move.sum() for move in np.diag(steps)]).T

    return jacobian


def resampled(regular: Regular, random: np.random.Generator) -> Regular:
    """A circular block bootstrap. Blocks are a year long if there are eight, and else an eighth of the record."""
    size = len(regular.flows)
    block = max(min(round(365.25 * 24 / regular.step_hours), size // 8), 1)
    starts = random.integers(size, size=math.ceil(size / block))
    return regular._replace(flows=regular.flows[(starts[:, None] + np.arange(block)).ravel()[:size] % size])
