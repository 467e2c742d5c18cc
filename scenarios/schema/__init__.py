"""The scenario file: its keys, its loading, and what is said when it is wrong."""
