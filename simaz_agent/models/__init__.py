"""Trained networks: evaluating them without PyTorch, and storing them."""
