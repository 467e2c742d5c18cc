"""The compiled arithmetic of the chance of a miss."""
