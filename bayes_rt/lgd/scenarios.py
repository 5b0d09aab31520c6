"""Each class's LGD in each scenario: the table `lgd.csv`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.lgd.fit import MEASURES, LGDFit, table_of
from bayes_rt.projection import paths
from bayes_rt.projection.curves import steps_in
from bayes_rt.projection.forecaster import Forecaster
from bayes_rt.projection.protocol import Shocks, TransitionModel


def next_year(
    lgd: LGDFit,
    fit: TransitionModel,
    resolved: Mapping[str, paths.Path],
    classes: Iterable[str],
    interval: float,
) -> pd.DataFrame:
    """For a default in the coming year, from the grades that the data's obligors hold.

    In `weighted`, each scenario counts by its weight.
    """
    names, found = list(classes), {}
    for scenario, path in resolved.items():
        moves = lgd.has_cycle and fit.has_shock and scenario != paths.TTC
        factor = _among_defaults(fit, path, lgd.size) if moves else None
        found[scenario] = [lgd.of_a_new_default(n, factor, path.collateral_of(n)) for n in names]
    if weights := paths.weights_of(resolved):
        found[paths.WEIGHTED] = [
            {
                m: paths.weighted_mean({s: found[s][i][m] for s in weights}, weights)
                for m in MEASURES
            }
            for i in range(len(names))
        ]
    in_order = paths.in_order(found, resolved).items()
    return table_of(
        {(s, name): own for s, each in in_order for name, own in zip(names, each, strict=True)},
        interval,
    )


def _among_defaults(fit: TransitionModel, path: paths.Path, size: int) -> Shocks:
    """The credit factor's mean and standard deviation over the year's defaults, in `size` draws."""
    forecaster, steps = Forecaster(fit, path, keeps_pds=True), range(steps_in(fit, 1))
    list(itertools.islice(forecaster.steps(), len(steps)))  # taking the steps keeps their PDs
    each = [forecaster.credit_factor(g, steps) for g in range(len(fit.start_states))]
    obligors = fit.data.pooled.sum(1) + 1e-9
    weights = np.array([n * credit.pd for n, credit in zip(obligors, each, strict=True)]) + 1e-300

    def average(values: list[Array]) -> Array:
        return np.average(values, (0, 1), weights)

    laws = [credit.among_defaults for credit in each]
    mean = average([law.mean for law in laws])
    sd = np.sqrt(average([law.sd**2 + (law.mean - mean) ** 2 for law in laws]))
    return Shocks(np.resize(mean, size), np.resize(sd, size))
