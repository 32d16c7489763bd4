"""Ways in for games that are not ours, and a checker for them."""
