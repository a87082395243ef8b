"""Decision rules as plain data. Every rule, whatever its origin, becomes decision tables."""

from policies.rules import adaptive, after_flood, annual, never, periodic, threshold
from policies.schedule import Schedule
from policies.syntax import PolicyError
from policies.table import Decision, DecisionTable
from policies.tabulation import tabulate

__all__ = [
    "Decision",
    "DecisionTable",
    "PolicyError",
    "Schedule",
    "adaptive",
    "after_flood",
    "annual",
    "never",
    "periodic",
    "tabulate",
    "threshold",
]
