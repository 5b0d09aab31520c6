"""An LGD fit as a part of a saved fit: its groups, and its part of the description.

These names are those in the file. The workouts are kept without their ids.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import xarray as xr

from bayes_rt.data.sample import Sample
from bayes_rt.data.workouts import Workouts
from bayes_rt.engine.sampler import Sampler
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.parameters import Prior
from bayes_rt.inference.storage import Groups
from bayes_rt.lgd.data import WorkoutData
from bayes_rt.lgd.family import PRIORS
from bayes_rt.lgd.fit import LGDFit

_COLUMNS = ("lgd_class", "status", "default_day", "years", "ead", "lgd", "cover", "estimated_lgd")


def groups_of(fit: LGDFit) -> dict[str, xr.Dataset]:
    columns = {name: getattr(fit.workouts, name) for name in _COLUMNS} | {"factor": fit.data.factor}
    kept = {name: ("workout", values) for name, values in columns.items() if values is not None}
    stats = {name: (("chain", "draw"), values) for name, values in fit.sample.stats.items()}
    return {
        "lgd_posterior": fit.sample.to_dataset(),
        "lgd_sample_stats": xr.Dataset(stats),
        "lgd_prior": fit.prior.to_dataset(),
        "lgd_workouts": xr.Dataset(kept),
    }


def describe(fit: LGDFit) -> dict[str, Any]:
    checks = fit.convergence
    return {
        "classes": fit.workouts.classes,
        "as_of": fit.workouts.as_of,
        "data_notes": fit.workouts.notes,
        "priors": {name: parameter.prior.to_dict() for name, parameter in fit.priors.items()},
        "own_priors": {name: prior.to_dict() for name, prior in fit.own_priors.items()},
        "long_run": fit.long_run,
        "sampler": fit.sampler.model_dump(),
        "convergence": checks
        and {"r_hat": checks.r_hat, "ess": checks.ess, "divergences": checks.divergences},
        "notes": fit.notes,
    }


def restored(saved: Any, groups: Groups) -> LGDFit:
    columns: dict[str, Any] = {str(n): v.values for n, v in groups["lgd_workouts"].items()}
    factor, checks = columns.pop("factor", None), saved["convergence"]
    about = {"as_of": saved["as_of"], "notes": tuple(saved["data_notes"])}
    priors = {name: Prior.from_dict(table) for name, table in saved["priors"].items()}
    return LGDFit(
        WorkoutData(Workouts(tuple(saved["classes"]), **columns, **about), factor),
        {name: replace(PRIORS[name], prior=prior) for name, prior in priors.items()},
        {name: Prior.from_dict(table) for name, table in saved["own_priors"].items()},
        tuple(saved["long_run"]),
        Sample.from_dataset(groups["lgd_posterior"], groups["lgd_sample_stats"]),
        Sample.from_dataset(groups["lgd_prior"]),
        Sampler(**saved["sampler"]),
        checks and Convergence(checks["r_hat"], checks["ess"], checks["divergences"]),
        tuple(saved["notes"]),
    )
