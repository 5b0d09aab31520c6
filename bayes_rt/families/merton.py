"""Yang and Du, "Rating Transition Probability Models and CCAR Stress Testing" (2016).

The paper's equations are in `thresholds`. The default form adds the latent shock of each period,
and noise by grade and period; both are in `cycle`.
"""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.families import cycle, long_run, thresholds
from bayes_rt.families.point_in_time import PointInTime
from bayes_rt.inference.backend import Builder, Derived, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.inference.family import Estimate
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.priors import Parameter


class Merton(PointInTime):
    """One factor moves each grade's thresholds.

    Parameters
    ----------
    as_published, priors
        See `Family`.
    likelihood
        What the factor is learned from: `all` migrations, `defaults` or `downgrades` (the paper's
        3.1 to 3.3). With the last two, the rest of each row comes from the pooled counts.
    monotone
        Sensitivities rise from the best grade to the worst.
    ml_thresholds
        For the maximum-likelihood estimate only: take thresholds from the `observed` frequencies,
        or from the `constrained` matrix (section 2.3).
    """

    family: ClassVar[str] = "merton"

    likelihood: Literal["all", "defaults", "downgrades"] = "all"
    monotone: bool = False
    ml_thresholds: Literal["observed", "constrained"] = "observed"

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        return super().default_priors(observed) | cycle.priors(observed, self.noisy)

    def inputs(self, observed: Observed) -> Inputs:
        data = observed.data
        parts = thresholds.parts_for(self.likelihood, len(data.scale))
        inputs = long_run.inputs(data, self.noisy)
        inputs |= thresholds.inputs(observed, self.noisy, self.monotone, parts)
        if parts is None:
            return inputs
        worse = np.arange(len(parts) + 1) >= parts[:, None]
        return inputs | Inputs({"pooled": data.pooled * 1.0, "worse": worse * 1.0})

    def parameters(self, g: Builder) -> dict[str, Tensor]:
        matrix = long_run.matrix(g, *long_run.free_centre(g))
        latent = self.noisy or "drivers" not in g.data
        r = thresholds.sensitivities(g, latent, self.monotone)
        return thresholds.parameters(g, matrix, r, self.noisy)

    def log_likelihood(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        total = cycle.count_log_likelihood(thresholds.cells(p, d, xp), p, d, xp)
        if "pooled" not in d:
            return total
        worse = (p["matrix"] * d["worse"]).sum(axis=1)[:, None]
        part = d["worse"] * worse + (1 - d["worse"]) * (1 - worse)
        return total + (d["pooled"] * xp.log(p["matrix"] / part)).sum()

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        values = super().derived(draws, observed, rng, seen)
        if self.has_shock(observed):
            r = draws["grade_sensitivity"]
            values["asset_correlation"] = (thresholds.asset_correlation(r), ("grade",))
            if observed.names:
                to_index = thresholds.index_sensitivity(r, values["lambda"][0][:, None])
                values["index_sensitivity"] = (to_index, ("grade",))
        return values

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return thresholds.matrices(draws, observed, condition, self.has_shock(observed))

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.families.merton_ml import estimate

        return estimate(observed, self.likelihood, self.ml_thresholds == "constrained")

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        partial = (
            f"The cycle is learned from {self.likelihood} alone. The rest of each row takes the "
            "observed periods as typical, so its bands are too narrow."
        )
        return super().remarks(draws, observed) + [partial] * (self.likelihood != "all")

    def graph_options(self) -> object:
        return [self.as_published, self.monotone]
