"""Checks, backtests, comparison and driver selection."""
