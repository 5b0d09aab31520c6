"""From users' files and DataFrames to validated values."""
