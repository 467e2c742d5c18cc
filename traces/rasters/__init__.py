"""Grids of elevations: the part of one that a site needs, and where its cells lie."""
