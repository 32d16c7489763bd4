"""From whatever a user calls a policy to a `Player`: `seating.as_players` is the one way in.

Environments that hold an opponent must pickle, so nothing here keeps a closure. PyTorch and Stable-Baselines3 are
reached through the objects that the user passes, and imported only to read an `sb3:` file.
"""
