"""Finding, unpacking and decoding files, within limits. Nothing here knows what they mean."""
