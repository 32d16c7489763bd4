"""The policies of a continuous game. Each `Decision` has `controls`, and its `strategies` are their probabilities."""
