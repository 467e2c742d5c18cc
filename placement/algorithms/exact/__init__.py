"""Integer programs, for the cases that they solve exactly."""
