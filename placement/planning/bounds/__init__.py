"""Proofs that no layout can do with fewer sensors."""
