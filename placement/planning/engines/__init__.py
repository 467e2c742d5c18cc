"""The searches for sensors, which know only sums of energy. Start reading at `engine`."""
