"""Shared by the tests: tolerances in standard errors, and values from an independent implementation."""

import math
from pathlib import Path

import simkit

ROOT = Path(__file__).parents[1]
OBARA = simkit.Scenario()
THRESHOLD_RULE = "threshold:below=0.5,fill=1,max_discharge=20,phases=4"

PAPER_H = {10: 0.76402454, 20: 0.95996554, 40: 0.57113467, 80: 0.54798663, 160: 0.51436832, 320: 0.49814537}
LIMIT, NEUTRAL_LIMIT = 0.4721, 0.4700

PARTS = ("depleted", "observations", "replenishments", "volume", "discharge", "objective")
# (mean, standard error) of each of PARTS
OPTIMAL = {
    "worst-case": [
        (0.274807, 9e-5),
        (0.0056394, 7e-7),
        (0.00187407, 5e-7),
        (0.000820545, 3e-7),
        (5.06266, 2e-3),
        (0.472224, 1e-4),
    ],
    "benchmark": [
        (0.271636, 9e-5),
        (0.0056331, 7e-7),
        (0.00185562, 5e-7),
        (0.000812401, 3e-7),
        (5.01317, 2e-3),
        (0.470155, 1e-4),
    ],
}
THRESHOLD = {
    "benchmark": [
        (0.259639, 9e-5),
        (0.00520838, 5e-7),
        (0.00191976, 6e-7),
        (0.00184619, 5e-7),
        (5.01317, 2e-3),
        (0.512974, 1e-4),
    ],
    "tilt:0.002": [
        (0.289041, 1e-4),
        (0.00520812, 6e-7),
        (0.0020216, 5e-7),
        (0.00195077, 5e-7),
        (6.29274, 3e-3),
        (0.550681, 1e-4),
    ],
}


def assert_near(estimate, value, se=0.0, errors=4.0):
    """`value` lies within `errors` standard errors of the estimate. `se` is the value's own."""
    combined = math.hypot(estimate.se, se)
    assert abs(estimate.mean - value) <= errors * combined, (
        f"{estimate} is {abs(estimate.mean - value) / combined:.1f} se from {value}"
    )
