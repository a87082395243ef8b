"""Fitting a river and its seasons to a record's monthly statistics.

The logarithm of each parameter follows a few yearly harmonics, which are drawn toward zero: the shorter the record,
the more. A coarse chain makes the search fast. What it gets wrong, and what averaging does to readings, is measured
on an exact simulation of the first fit, and allowed for in a second.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from policies.dates import DAYS
from simkit.fitting.bootstrap import resampled_steps
from simkit.fitting.daily import Days, days_of, model_record
from simkit.fitting.descent import descend, descend_from
from simkit.fitting.monthly_statistics import MonthlyStatistics
from simkit.gauges.regular import Regular
from simkit.model.river import River
from simkit.model.scenario import Scenario
from simkit.model.seasons import Seasons
from simkit.support.arrays import Floats, Integers

# Variables are the yearly means of four logarithms, ln A, α, and then the harmonics of those four. The logarithms
# are of the mean excess over Q_min, the jump size and Q_min, all over the record's mean flow, and of ρ.
_LOW = np.array([-6, -4, -7, math.log(2e-4), -5, 0])
_HIGH = np.array([3, 5, 0.5, math.log(0.3), 6, 0.7])
_HARMONICS = (3, 2, 2, 1)
_LARGEST_AMPLITUDE, _LARGEST_FEEDBACK = 5.0, 0.97
_ANGLES = 2 * np.pi * (np.arange(12) + 0.5) / 12
_TERMS = [
    (curve, order, wave)
    for curve, count in enumerate(_HARMONICS)
    for order in range(1, count + 1)
    for wave in (np.cos, np.sin)
]
_WAVES = np.array([np.outer(np.arange(4) == curve, wave(order * _ANGLES)) for curve, order, wave in _TERMS])
_ORDERS = np.array([order for _, order, _ in _TERMS])
_BOX = np.append(_LOW, -_LARGEST_AMPLITUDE / _ORDERS), np.append(_HIGH, _LARGEST_AMPLITUDE / _ORDERS)
_SPREAD_OF_ONE_YEAR = 0.3
"""Of a statistic that lies between 0 and 1. It sets the record's weight against the pull toward no seasons."""
W = dict(
    flow=0.1, sed=0.03, above=1.0, change=2.0, lasts=1.0, cross=1.0, year=2.0, prior=1.0, total=0.5, fix=1
)


class SeasonalFit:
    def __init__(self, regular: Regular, scenario: Scenario) -> None:
        self._days = days = days_of(regular, scenario.drain)
        self._statistics = statistics = MonthlyStatistics(days, scenario.drain)
        self._each_day = statistics.of_each_day(days)
        self._observed = _monthly_means(days.months, self._each_day)
        self._pull = (
            W["prior"] * _SPREAD_OF_ONE_YEAR / math.sqrt(np.isfinite(days.flows).sum() / DAYS) * _ORDERS
        )
        self._bias = np.zeros_like(self._observed)

        residuals = partial(self._residuals, self._observed)
        first = min(
            (descend(residuals, start, _BOX, 1e-2) for start in _starts(days)), key=lambda m: m.misfit
        )
        self._best = first
        for _ in range(W["fix"]):
            fitted = scenario.model_copy(update=self._sections(self._best.variables))
            simulated = days_of(model_record(fitted, regular), scenario.drain)
            exact = _monthly_means(simulated.months, statistics.of_each_day(simulated))
            self._bias = statistics.expected(self._rivers(self._best.variables)) - exact
            self._best = descend(residuals, self._best.variables, _BOX, 3e-3)
        self.scenario = scenario.model_copy(update=self._sections(self._best.variables))

    def refit(self, random: np.random.Generator) -> dict[str, Any]:
        """The sections that a resample changes. Each of its days keeps its date, and the days that followed it."""
        picks = resampled_steps(len(self._each_day), 24, random)
        observed = _monthly_means(self._days.months[picks], self._each_day[picks])
        observed = np.where(np.isnan(observed), self._observed, observed)
        return self._sections(descend_from(partial(self._residuals, observed), self._best, _BOX))

    def _residuals(self, observed: Floats, variables: Floats) -> Floats:
        modelled = self._statistics.expected(self._rivers(variables)) - self._bias
        gaps = np.nan_to_num(modelled - observed)
        gaps[:, :2] = np.arcsinh(modelled[:, :2]) - np.arcsinh(observed[:, :2])
        weights = np.array(
            [W["flow"], W["sed"]]
            + [W["above"]] * 8
            + [W["change"]] * 2
            + ([W["lasts"]] * 2 + [W["cross"]] * 2) * 4
        )
        totals = np.arcsinh(modelled[:, :2].mean(axis=0)) - np.arcsinh(observed[:, :2].mean(axis=0))
        yearly = W["year"] * math.sqrt(12) * (gaps * weights).mean(axis=0)[2:]
        return np.concatenate(
            [
                (gaps * weights).ravel(),
                yearly,
                W["total"] * math.sqrt(12) * totals,
                self._pull * variables[len(_LOW) :],
            ]
        )

    def _rivers(self, variables: Floats) -> list[River]:
        mean, alpha = self._statistics.mean_flow, float(variables[5])
        curves = np.exp(variables[:4, None] + np.tensordot(variables[len(_LOW) :], _WAVES, 1))
        (excess, size, minimum), recession = mean * curves[:3], curves[3]
        background = mean * math.exp(variables[4])
        feedback = _LARGEST_FEEDBACK * excess / (excess + minimum + background)
        intensity = feedback * recession * size ** (alpha - 1) / math.gamma(1 - alpha)
        return [
            River.model_construct(
                minimum_discharge=minimum[month],
                recession_rate=recession[month],
                jump_intensity=intensity[month],
                jump_tempering=1 / size[month],
                jump_stability=alpha,
                background=background,
            )
            for month in range(12)
        ]

    def _sections(self, variables: Floats) -> dict[str, Any]:
        """The river of the months' geometric means, which is stable because they are, and the factors on it."""
        months = self._rivers(variables)
        values = {key: np.array([getattr(month, key) for month in months]) for key in River.model_fields}
        means = {key: float(f"{np.prod(value ** (1 / 12)):.6g}") for key, value in values.items()}
        factors = {key: values[key] / means[key] for key in Seasons.model_fields if key in values}
        factors["jump_size"] = means["jump_tempering"] / values["jump_tempering"]
        rounded = {key: [float(f"{factor:.4g}") for factor in value] for key, value in factors.items()}
        return {"river": River(**means), "seasons": Seasons(**rounded)}


def _monthly_means(months: Integers, each_day: Floats) -> Floats:
    known, in_month = np.isfinite(each_day), (months == np.arange(12)[:, None]).astype(float)
    counts = in_month @ known
    return in_month @ np.where(known, each_day, 0.0) / np.where(counts > 0, counts, np.nan)


def _starts(days: Days) -> list[Floats]:
    """Each month's own low and mean flow, with quick floods that come singly, or slow ones that cluster."""
    flows = days.flows / np.nanmean(days.flows)
    months = [flows[days.months == month] for month in range(12)]
    minimum = np.array([np.nanquantile(month, 0.05) for month in months]) + 0.01
    excess = np.maximum([np.nanmean(month) for month in months] - minimum, 0.05)
    size = np.maximum([np.nanvar(month) for month in months] / excess, 0.05)
    curves = np.log([excess, size, minimum, np.ones(12)])
    harmonics = (_WAVES * curves).sum(axis=(1, 2)) / 6
    return [
        np.concatenate(
            [curves.mean(axis=1)[:3] + [0, shrink, 0], [math.log(recession), background, 0.2], harmonics]
        )
        for shrink, recession, background in ((0, 0.01, 2.0), (-1, 0.005, -1.0))
    ]
