"""Validated, immutable values: scale, transitions, macro data and loans."""
