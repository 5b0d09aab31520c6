"""The Merton model of Yang and Du. Begin with `published.py`."""
