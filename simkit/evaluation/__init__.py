"""Questions answered with the solver and the simulator together."""
