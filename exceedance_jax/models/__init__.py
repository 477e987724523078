"""Flax networks and their heads: arrays in, arrays or a law out."""
