"""From dated ratings to counts, by the cohort rules. It knows nothing of files."""
