"""From readings back to their causes: the model's figures, and a target's position."""
