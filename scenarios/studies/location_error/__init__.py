"""Appendix D.3: what it costs to plan for a target that misses its spot, and what it buys."""
