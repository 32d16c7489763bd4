"""Dubins Tag on a lattice, so that it can be solved exactly."""
