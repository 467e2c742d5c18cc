"""Synthetic targets. `models.py` lists the ways in which they move."""
