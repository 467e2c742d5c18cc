"""The placement algorithms. Each turns a `Problem` into a `Solution`, and is listed in `table`."""
