"""The run that drives a learner: its configuration, clock, logs and checkpoints."""
