"""The experiments of Becker and Sunberg's paper."""
