"""The ordinal model. `model.py` states it."""
