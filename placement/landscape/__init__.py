"""Real ground: terrain and obstacles, and what sensors hear across them."""
