"""3-D custody: scarce fuel, a real sensor, and no winning by crashing."""
