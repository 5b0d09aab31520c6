"""`python -m bayes_rt` is `bayes-rt`."""

from bayes_rt.cli import main

if __name__ == "__main__":
    main()
