"""Priors, compilation, sampling, the Fit and its storage."""
