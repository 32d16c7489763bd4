"""Ways in for games that are not ours."""
