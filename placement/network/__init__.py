"""A layout: its sensors and clusters, and the energy that they get."""
