"""The benchmark: training learners side by side, and measuring them."""
