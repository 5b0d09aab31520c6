"""The structural model. `model.py` states it."""
