"""Segments of a portfolio: partly pooled (`model.py`), or each fitted alone (`separate.py`)."""
