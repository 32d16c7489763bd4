"""The comparison that the manual publishes: its experiments, their stored scores, and the tables made from them."""
