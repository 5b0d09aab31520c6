"""The Merton model. `model.py` states it."""
