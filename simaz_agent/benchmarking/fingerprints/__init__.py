"""Digests of all that a game, a learner or an agent depends on, so that a stored result is reused only if it holds."""

from simaz_agent.benchmarking.fingerprints.libraries import own_source
from simaz_agent.benchmarking.fingerprints.walk import Fingerprint, fingerprint, game_fingerprint

__all__ = ["Fingerprint", "fingerprint", "game_fingerprint", "own_source"]
