"""Plots of plain arrays and tables."""
