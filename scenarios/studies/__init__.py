"""Experiments that are one command each, and write tables, figures and a page."""
