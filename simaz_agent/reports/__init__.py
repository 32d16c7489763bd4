"""Results as a terminal table, CSV, LaTeX and HTML. Names from users stay text in all of them."""
