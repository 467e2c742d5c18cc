"""A recorded trace: read from its files, cleaned, summed up and written out again."""
