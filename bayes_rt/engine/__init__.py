"""From formulas to a PyMC model, and from that to draws. It knows nothing of credit."""
