"""A run in words, and as a folder."""
