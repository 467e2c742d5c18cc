"""The default algorithm, a local search. Start reading at `stages`."""
