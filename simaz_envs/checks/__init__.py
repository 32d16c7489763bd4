"""Trials that hold a game to what the tools rely on."""
