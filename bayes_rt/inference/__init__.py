"""Priors, posteriors and their convergence, for any model. Nothing here knows of credit."""
