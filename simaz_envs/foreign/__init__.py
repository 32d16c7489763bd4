"""Other people's objects: finding, copying and restoring their state, and taking over their random numbers."""
