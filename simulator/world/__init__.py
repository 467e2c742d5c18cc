"""The simulated world: where the targets are, and what the sensors read."""
