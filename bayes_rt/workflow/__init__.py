"""A spec, from its file to its results."""
