"""Figures of runs, traces and calibrations, drawn on Matplotlib axes."""
