"""The order of the PD curves, against Monte Carlo error."""

import numpy as np
import pytest

from bayes_rt.projection import forecaster, paths
from bayes_rt.review import structure
from tests.shared import flat_pds


@pytest.mark.parametrize(("standard_errors", "status"), [(1, "pass"), (2.5, "pass"), (6, "warn")])
def test_curves_cross_only_beyond_monte_carlo_error(standard_errors, status):
    """B's mean PD is below A's by so many standard errors of 2,000 independent draws."""
    noise = np.random.default_rng(0).normal(0, 0.002, 2000)
    gap = noise - noise.mean() - standard_errors * noise.std() / np.sqrt(len(noise))
    fit = flat_pds(*np.column_stack([0.02 - gap / 2, 0.02 + gap / 2]))
    curves = forecaster.cumulative_pd(fit, paths.Path(), 5)[..., 1:]
    found = {finding.check: finding.status for finding in structure.checks(fit, curves)}
    assert (found["pd_order"], found["crossing_curves"]) == (status, status)
