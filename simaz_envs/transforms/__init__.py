"""Games that are made from other games: `fold` and `tabulate`."""
