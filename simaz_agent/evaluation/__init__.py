"""Cross-play, its statistics, and its replays as data."""
