"""Figures, the HTML report, and spreadsheets."""
