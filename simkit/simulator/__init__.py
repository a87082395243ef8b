"""Exact, event-driven simulation. Nothing here knows of the solver; its tables arrive as plain arrays."""
