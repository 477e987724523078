"""Figures and HTML reports, made from saved results alone and returned as text and bytes."""
