"""Other libraries' games as `Game`s."""
