"""Priors, under PyMC's names, usable without importing PyMC."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, suggest
from bayes_rt.inference import closed_forms


def _gamma_moments(mu: float, sigma: float) -> dict[str, float]:
    return {"alpha": (mu / sigma) ** 2, "beta": mu / sigma**2}


def _beta_moments(mu: float, sigma: float) -> dict[str, float]:
    size = mu * (1 - mu) / sigma**2 - 1
    return {"alpha": mu * size, "beta": (1 - mu) * size}


def _contaminated_normal(_stats: Any, mu: float, sigma: float, wide: float, share: float) -> Any:
    from bayes_rt.inference.contaminated_normal import ContaminatedNormal

    return ContaminatedNormal(name="contaminated normal")(wide / sigma, share, loc=mu, scale=sigma)


# PyMC's name: its arguments, with PyMC's defaults (None: required), and its SciPy twin. The last is
# PyMC's NormalMixture of two parts with one mean, since a prior's arguments are single numbers.
_DISTRIBUTIONS: dict[str, tuple[dict[str, float | None], Callable[..., Any]]] = {
    "Normal": ({"mu": 0, "sigma": 1}, lambda st, m, s: st.norm(m, s)),
    "StudentT": ({"nu": None, "mu": 0, "sigma": 1}, lambda st, n, m, s: st.t(n, m, s)),
    "Cauchy": ({"alpha": None, "beta": None}, lambda st, a, b: st.cauchy(a, b)),
    "Laplace": ({"mu": None, "b": None}, lambda st, m, b: st.laplace(m, b)),
    "Logistic": ({"mu": 0, "s": 1}, lambda st, m, s: st.logistic(m, s)),
    "Uniform": ({"lower": 0, "upper": 1}, lambda st, lo, hi: st.uniform(lo, hi - lo)),
    "Beta": ({"alpha": None, "beta": None}, lambda st, a, b: st.beta(a, b)),
    "LogNormal": ({"mu": 0, "sigma": 1}, lambda st, m, s: st.lognorm(s, scale=math.exp(m))),
    "Gamma": ({"alpha": None, "beta": None}, lambda st, a, b: st.gamma(a, scale=1 / b)),
    "InverseGamma": ({"alpha": None, "beta": None}, lambda st, a, b: st.invgamma(a, scale=b)),
    "Exponential": ({"lam": None}, lambda st, lam: st.expon(scale=1 / lam)),
    "Weibull": ({"alpha": None, "beta": None}, lambda st, a, b: st.weibull_min(a, scale=b)),
    "HalfNormal": ({"sigma": 1}, lambda st, s: st.halfnorm(scale=s)),
    "HalfCauchy": ({"beta": None}, lambda st, b: st.halfcauchy(scale=b)),
    "TruncatedNormal": (
        {"mu": 0, "sigma": 1, "lower": -math.inf, "upper": math.inf},
        lambda st, m, s, lo, hi: st.truncnorm((lo - m) / s, (hi - m) / s, m, s),
    ),
    "ContaminatedNormal": (
        {"mu": 0, "sigma": None, "wide_sigma": None, "wide_share": None},
        _contaminated_normal,
    ),
}
_LOCATIONS = {
    **dict.fromkeys(("Normal", "StudentT", "Laplace", "Logistic", "ContaminatedNormal"), ("mu",)),
    **dict.fromkeys(("Uniform", "TruncatedNormal"), ("mu", "lower", "upper")),
    "Cauchy": ("alpha",),
}
_BY_MOMENTS = {"Gamma": _gamma_moments, "Beta": _beta_moments}


class Prior:
    """A prior distribution: what you believe about a parameter before seeing the data.

    Parameters
    ----------
    distribution
        Its name in PyMC: `Normal`, `StudentT`, `Cauchy`, `Laplace`, `Logistic`, `Uniform`, `Beta`,
        `LogNormal`, `Gamma`, `InverseGamma`, `Exponential`, `Weibull`, `HalfNormal`, `HalfCauchy`
        or `TruncatedNormal`. There is also `ContaminatedNormal`, a normal of which the share
        `wide_share` has the larger standard deviation `wide_sigma`.
    **arguments
        Its arguments, as single numbers under PyMC's names. `Beta` and `Gamma` also take a mean
        `mu` and a standard deviation `sigma`.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> prior = brt.Prior("Beta", alpha=8, beta=2)
    >>> round(float(prior.twin.mean()), 2)
    0.8
    >>> brt.Structural(priors={"a1": prior}).priors
    {'a1': Beta(alpha=8, beta=2)}
    """

    def __init__(self, distribution: str, **arguments: float) -> None:
        if not isinstance(distribution, str) or distribution not in _DISTRIBUTIONS:
            raise InputError(
                f"Unknown distribution '{distribution}'. "
                + suggest(str(distribution), _DISTRIBUTIONS)
            )
        self.distribution = distribution
        for name, value in arguments.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{distribution}: {name} must be a finite number, not {value!r}.")
        self.given = {name: float(value) for name, value in arguments.items()}
        try:
            self.arguments = self._complete(self.given)
            valid = math.isfinite(self.formulas.ppf(0.5))
        except ArithmeticError:
            valid = False
        if not valid:
            raise InputError(
                f"{self} is not a distribution. Scales and shapes must be positive, a share must "
                "lie between 0 and 1, and lower must be below upper."
            )

    def _complete(self, given: dict[str, float]) -> dict[str, float]:
        defaults = _DISTRIBUTIONS[self.distribution][0]
        if self.distribution in _BY_MOMENTS and set(given) == {"mu", "sigma"}:
            given = _BY_MOMENTS[self.distribution](**given)
        for name in given.keys() - defaults.keys():
            raise InputError(
                f"{self.distribution} has no argument '{name}'. {suggest(name, defaults)}"
            )
        merged = {**defaults, **given}
        if missing := [name for name, value in merged.items() if value is None]:
            raise InputError(f"{self.distribution} needs {' and '.join(missing)}. Add it.")
        return {name: float(value) for name, value in merged.items() if value is not None}

    @cached_property
    def twin(self) -> Any:
        """The same distribution in SciPy, which gives its mean, its quantiles and its density."""
        from scipy import stats

        return _DISTRIBUTIONS[self.distribution][1](stats, *self.arguments.values())

    @cached_property
    def formulas(self) -> closed_forms.Distribution:
        """The `support`, `cdf`, `ppf` and `logpdf` of `twin`, which may be quicker to load."""
        own = closed_forms.BY_NAME.get(self.distribution)
        return self.twin if own is None else own(*self.arguments.values())

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Prior:
        """Return the prior that `table` states, with the key `distribution` and its arguments."""
        if not isinstance(table, Mapping) or "distribution" not in table:
            raise InputError('Write a prior like { distribution = "Normal", mu = 0, sigma = 1 }.')
        return cls(**table)

    def to_dict(self) -> dict[str, Any]:
        """Return the prior as a spec states it: the key `distribution`, and its arguments."""
        return {"distribution": self.distribution, **self.given}

    def shifted(self, by: float) -> Prior | None:
        """Return the prior shifted `by` this much, or None if it has no location to shift."""
        if self.distribution not in _LOCATIONS:
            return None
        given = {name: value for name, value in self.arguments.items() if math.isfinite(value)}
        moved = {name: given[name] + by for name in _LOCATIONS[self.distribution] if name in given}
        return Prior(self.distribution, **given | moved)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.distribution)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value:.4g}" for name, value in self.given.items())
        return f"{self.distribution}({arguments})"


PriorField = Annotated[  # a prior among settings
    Prior,
    PlainValidator(lambda value: value if isinstance(value, Prior) else Prior.from_dict(value)),
    PlainSerializer(Prior.to_dict),
]


@dataclass(frozen=True)
class Parameter:
    """A parameter's prior, its meaning, and the range where the model is defined.

    A prior that reaches outside that range is truncated to it.
    """

    prior: Prior
    meaning: str
    lower: float | Array = -math.inf
    upper: float | Array = math.inf

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = self.prior.formulas.support()
        return np.maximum(self.lower, lower), np.minimum(self.upper, upper)

    @property
    def truncated(self) -> bool:
        lower, upper = self.prior.formulas.support()
        cut = np.any(self.lower > lower) or np.any(self.upper < upper)
        return bool(cut) or self.prior.distribution == "TruncatedNormal"

    @property
    def numbers(self) -> dict[str, Array]:
        """The prior's arguments, and those of the bounds `from` and `to` that are finite."""
        bounds = zip(("from", "to"), self.bounds, strict=True)
        found = self.prior.arguments | {key: end for key, end in bounds if np.isfinite(end).all()}
        return {key: np.array(value, dtype=float) for key, value in found.items()}

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        return self.prior.formulas.cdf(self.bounds[0]), self.prior.formulas.cdf(self.bounds[1])

    @property
    def mass(self) -> float:
        """The share of the stated prior that lies inside the range."""
        return float(np.min(self._levels[1] - self._levels[0]))

    def quantile(self, level: float | Array) -> Array:
        low, high = self._levels
        return self.prior.formulas.ppf(low + level * (high - low))

    def __str__(self) -> str:
        if self.mass > 0.999:
            return str(self.prior)
        if np.ndim(self.lower):
            return f"{self.prior}, truncated to the expected signs"
        return f"{self.prior}, truncated to {self.bounds[0]:g} to {self.bounds[1]:g}"


def positive(median: float, sigma: float, meaning: str) -> Parameter:
    """A parameter with a log-normal prior."""
    return Parameter(log_normal(median, sigma), meaning, lower=0)


def with_overrides(
    table: Mapping[str, Parameter], priors: Mapping[str, Prior]
) -> dict[str, Parameter]:
    """A table of parameters, with the user's priors in place of the standard ones."""
    found = dict(table)
    for name in priors.keys() & table.keys():
        found[name] = replace(table[name], prior=priors[name])
        if found[name].mass < 0.01:
            raise InputError(
                f"The prior {priors[name]} on '{name}' lies outside the range where the model is "
                f"defined, {np.max(table[name].lower):g} to {np.min(table[name].upper):g}. Choose "
                "one inside it."
            )
    return found


def log_normal(median: float, sigma: float) -> Prior:
    return Prior("LogNormal", mu=math.log(median), sigma=sigma)
