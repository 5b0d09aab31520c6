"""Scenarios, survival and PD curves, from anything that gives matrices."""
