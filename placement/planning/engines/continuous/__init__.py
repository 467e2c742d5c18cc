"""The engine for like sensors on open ground, where a sensor may stand anywhere."""
