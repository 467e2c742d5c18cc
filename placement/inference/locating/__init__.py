"""Where a target is, and how well that is known, from what the sensors read."""
