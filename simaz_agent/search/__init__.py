"""Tree search that knows no game and no network: SM-MCTS-AP, and search with exact backups."""
