"""Simpler models, to set beside those of the three papers."""
