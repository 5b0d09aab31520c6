"""The ordinal model of Yang. Begin with `published.py`."""
