"""Figures of a run, drawn on Matplotlib axes."""
