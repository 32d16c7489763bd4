"""The learners, and the run that drives any of them."""
