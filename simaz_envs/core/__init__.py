"""What every kind of game shares: the base class, the optional abilities, and checked calls."""
