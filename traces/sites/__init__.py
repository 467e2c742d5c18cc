"""The files that describe a site: its shapes, and its lists of points."""
