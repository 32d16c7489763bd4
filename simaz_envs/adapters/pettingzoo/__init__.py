"""A PettingZoo environment as a `Game`."""
