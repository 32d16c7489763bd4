"""Games that are made from other games: `fold`, `tabulate` and `discretize`."""
