"""The models of rating transitions.

Each paper has a folder. In it, `published.py` is the paper's model as one PyMC function,
`default.py` is our default form, and `equations.py` has the formulas that those share with the
projection. `components.py`, here, has the priors and the credit factor that all the models use.
"""
