"""Dubins Tag: an attacker races for a goal while a defender tries to intercept it."""
