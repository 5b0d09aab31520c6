"""From matrices to PD curves, stress losses and ECL. Nothing here knows the model family."""
