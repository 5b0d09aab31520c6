"""Bayesian credit-rating transitions, with credible bands on lifetime PDs and ECL.

`__init__.pyi` lists the public interface, for editors and type checkers too. Each name is imported
when first used, so that the command line starts at once.
"""

import sys

import lazy_loader

from bayes_rt.old_paths import Finder

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.append(Finder())
