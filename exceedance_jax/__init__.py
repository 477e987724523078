"""Probabilities that wind, rain or temperature passes a threshold in the next six hours."""
