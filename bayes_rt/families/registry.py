"""The families by name."""

from __future__ import annotations

from bayes_rt.families.cohort import Cohort
from bayes_rt.families.constrained import Constrained
from bayes_rt.families.duration import Duration
from bayes_rt.families.given import Given
from bayes_rt.families.merton.family import Merton
from bayes_rt.families.ordered.family import Ordered
from bayes_rt.families.ordinal.family import Ordinal
from bayes_rt.families.structural.family import Structural
from bayes_rt.files import PathLike
from bayes_rt.inference import storage
from bayes_rt.inference.family import Family
from bayes_rt.inference.fit import Fit

_ALL: tuple[type[Family], ...] = (
    Structural,
    Merton,
    Ordinal,
    Constrained,
    Cohort,
    Duration,
    Ordered,
)
FAMILIES = {family.family: family for family in _ALL}


def load(path: PathLike) -> Fit:
    """Open a saved fit, without sampling and without importing PyMC."""
    return storage.load(path, {**FAMILIES, Given.family: Given}, Fit)
