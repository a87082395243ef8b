"""Table 1: do the paper's parameters give the paper's moments, and would any others?"""

import math
from typing import Any

import numpy as np
from scipy import optimize

import simkit
from studies.common import start

PRINTED = np.array([5.014, 15.39, 11.98, 198.0])


def river_from(variables: np.ndarray) -> simkit.River:
    """M₁/ρ, ln b, α and A. The moments do not depend on ρ itself."""
    feedback, log_tempering, alpha, background = variables.tolist()
    tempering = math.exp(log_tempering)
    intensity = feedback * 0.033 * tempering ** (1 - alpha) / math.gamma(1 - alpha)
    return simkit.River(
        jump_intensity=intensity, jump_tempering=tempering, jump_stability=alpha, background=background
    )


def main() -> None:
    study = start(__doc__)
    low, high = np.array([[1e-3, -9, 0, 0], [0.99, 0, 0.99, 1000]])
    starts = low + (high - low) * np.random.default_rng(0).random((3 if study.small else 100, 4)) ** [
        1,
        1,
        1,
        4,
    ]
    fits = (
        optimize.least_squares(lambda x: river_from(x).moments() / PRINTED - 1, x, bounds=(low, high))
        for x in starts
    )
    closest = river_from(min(fits, key=lambda fit: fit.cost).x)
    moments: dict[str, Any] = {
        "printed": PRINTED,
        "its parameters": simkit.River().moments(),
        "closest of any parameters": closest.moments(),
    }
    rows = [
        {
            "source": source,
            **dict(zip(("mean", "sd", "skewness", "kurtosis"), values, strict=True)),
            "Er": ((values / PRINTED - 1) ** 2).sum(),
        }
        for source, values in moments.items()
    ]
    study.table("table_1", rows)


if __name__ == "__main__":
    main()
