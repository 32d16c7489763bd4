"""The sequence form (von Stengel, 1996), in which a strategy may depend on all that a player has seen and done.

`layers` lists the states of each step, `tree` walks every history through them, and `treeplex` and `solver` work on
the one sparse matrix that results.
"""
