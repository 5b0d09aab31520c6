"""What the maximum-likelihood estimates share."""
