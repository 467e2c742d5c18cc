"""Appendix D.3: what it costs to plan for misplaced targets and sensors, and what it buys."""
