"""The ordered logit and probit."""
