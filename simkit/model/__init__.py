"""The problem, apart from any way of solving or simulating it."""
