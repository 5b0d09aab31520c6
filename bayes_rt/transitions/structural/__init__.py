"""The structural model of Perederiy. Begin with `published.py`."""
