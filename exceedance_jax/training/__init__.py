"""Losses, and one training loop for one model or many replicas, on any number of devices."""
