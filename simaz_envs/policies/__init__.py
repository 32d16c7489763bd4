"""From whatever a user calls a policy to checked mixed strategies.

Environments that hold an opponent must pickle, so nothing here keeps a closure. PyTorch and
Stable-Baselines3 are only reached through the objects that the user passes.
"""
