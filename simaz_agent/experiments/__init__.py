"""Whole experiments: the benchmark, the paper's results and recorded episodes."""
