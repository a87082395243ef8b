"""Rates are per hour. A year in a table is 8,766 hours, though the model's calendar has 365 days."""

from typing import NamedTuple

HOURS_PER_YEAR = 8766.0
DAYS_PER_YEAR = HOURS_PER_YEAR / 24
CFS = 0.3048**3
"""One cubic foot a second, in m³/s."""


class CostUnits(NamedTuple):
    """How costs per hour are shown: as they are, or in money a year."""

    factor: float = 1.0
    currency: str | None = None

    @property
    def name(self) -> str:
        return "hours of depletion per hour" if self.currency is None else f"{self.currency} a year"

    @property
    def sentence(self) -> str:
        return f"Costs are in {self.name}; ± gives a 95% interval."

    def text(self, cost: float, decimals: int = 4) -> str:
        if cost != cost:
            return "–"
        return f"{cost:.{decimals}f}" if self.currency is None else f"{cost * self.factor:,.0f}"
