"""Clusters for sensors that are given, and the sensors that such clusters save."""
