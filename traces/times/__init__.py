"""Times as tables write them, turned into seconds."""
