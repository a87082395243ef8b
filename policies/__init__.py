"""Decision rules as plain data. Every rule, whatever its origin, becomes a `DecisionTable`."""

from policies.rules import adaptive, never, periodic, threshold
from policies.syntax import PolicyError
from policies.table import Decision, DecisionTable
from policies.tabulation import tabulate

__all__ = [
    "Decision",
    "DecisionTable",
    "PolicyError",
    "adaptive",
    "never",
    "periodic",
    "tabulate",
    "threshold",
]
