"""Rates are per hour. A year in a table is 8,766 hours, though the model's calendar has 365 days."""

HOURS_PER_YEAR = 8766.0
DAYS_PER_YEAR = HOURS_PER_YEAR / 24
