"""Measured sensor readings: their levels, and the places of the sensor and of the target."""
