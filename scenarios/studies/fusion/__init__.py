"""What fusion buys: the rules on one layout, and the sensors needed with and without it."""
