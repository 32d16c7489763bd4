"""An OpenSpiel game as a `Game`."""
