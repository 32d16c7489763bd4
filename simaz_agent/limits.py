"""Sizes past which a request is refused at once, rather than running out of memory or time."""

MAX_QUERIES = 1_000_000
MAX_DEPTH = 1_000
MAX_EPISODES = 10_000_000  # per ordered pair
MAX_TREE_EDGES = 20_000_000  # joint actions in one search tree or one exact tree
MAX_THREADS = 1_024
