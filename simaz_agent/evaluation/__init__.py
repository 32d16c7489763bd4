"""Measuring agents: cross-play, its statistics and exploitability."""
