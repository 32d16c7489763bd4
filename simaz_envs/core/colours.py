"""The players' colours, which stay apart for colour-blind viewers."""

PLAYERS = ("#56b4f5", "#ff8a4c")


def fan_style(seat: int, probability: float) -> dict[str, float | str]:
    """How Matplotlib draws one line of a mixed strategy. A likelier control is bolder."""
    return {"color": PLAYERS[seat], "lw": 0.8 + 2.4 * probability, "alpha": 0.45 + 0.55 * probability, "zorder": 4}
