"""Faults of a game, by the results that they make wrong. Any other error of a check makes none wrong by itself."""


class BrokenModel(ValueError):
    """Search and exact tools would work on another game than the one that is played."""


class BrokenPlay(BrokenModel):
    """Even plain play would give wrong results."""
