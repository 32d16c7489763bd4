"""Dubins Grid, in which a car sees the other only when it is close."""
