"""Coordinate systems, units, and the flat frame that everything is brought into."""
