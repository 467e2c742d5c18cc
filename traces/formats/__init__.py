"""The trace formats, a module each. `known.py` lists them."""
