"""Figures of a fit and its PD curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bayes_rt.errors import InputError, suggest
from bayes_rt.inference.bands import band
from bayes_rt.inference.fit import Fit
from bayes_rt.projection.curves import MEASURES, measure_of
from bayes_rt.report import drawing as draw

if TYPE_CHECKING:
    from bayes_rt.projection.curves import PDCurves


def pd_fans(curves: PDCurves, scenario: str | None, measure: str, interval: float) -> Figure:
    """With no scenario, all of them."""
    cumulative = curves.cumulative
    names = cumulative["scenario"].values.tolist()
    for given, valid in ((scenario, [*names, None]), (measure, MEASURES)):
        if given not in valid:
            raise InputError(f"Cannot plot '{given}'. {suggest(str(given), filter(None, valid))}")
    figure, axes = draw.panels(curves.fit.scale.grades)
    shade = f"{100 * interval:g}% credible band"
    for style, name in enumerate([scenario] if scenario else names):
        values = measure_of(cumulative.sel(scenario=name).values, measure)
        for i, ax in enumerate(axes):
            label = "posterior mean" if scenario else name
            draw.fan(
                ax,
                cumulative["years"].values,
                band(values[:, i], interval),
                style,
                label,
                shade * (not style),
            )
    for ax in axes:
        ax.set_ylim(bottom=None if measure == "survival" else 0)
        ax.set_xlim(left=0)
        draw.in_percent(ax.yaxis)
    return draw.finish(
        figure,
        "Years",
        "Survival" if measure == "survival" else f"{measure.capitalize()} PD",
        curves.fit.converged,
    )


def matrix(fit: Fit) -> Figure:
    mean, k = fit.matrix.values.mean(0), len(fit.scale)
    figure, (ax,) = draw.panels([""], height=min(1.5 + 0.3 * k, 8))
    image = ax.imshow(np.maximum(mean, 1e-5), cmap="Blues", norm=LogNorm(1e-4, 1), aspect="auto")
    ax.grid(False)
    draw.label_x(ax, fit.scale.outcomes, 60)
    ax.set_yticks(range(k), map(draw.plain, fit.scale.grades))
    for (i, j), p in np.ndenumerate(mean if k <= 26 else mean[:0]):
        if k <= 12 or p >= 0.001:
            text = f"{100 * p:.2f}" if k <= 12 else f"{100 * p:.{int(p < 0.0995)}f}"
            ax.text(
                j,
                i,
                text,
                ha="center",
                va="center",
                fontsize=9 if k <= 12 else 7,
                color="white" if p > 0.04 else "black",
            )
    draw.in_percent(figure.colorbar(image, fraction=0.03, pad=0.01, extend="min").ax.yaxis)
    return draw.finish(figure, f"To (percent in one {fit.data.period})", "From", fit.converged)


def _scalars(fit: Fit) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Prior and posterior draws of each parameter with a prior, or else of each grade's PD."""
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for name in fit.model.parameter_table(fit.observed):
        prior, posterior = (s.values[name].reshape(*s.shape, -1) for s in (fit.prior, fit.sample))
        found |= {
            label: (prior[..., i], posterior[..., i]) for i, label in enumerate(fit.labels(name))
        }
    pds = [sample.values["matrix"][..., -1] for sample in (fit.prior, fit.sample) if not found]
    return found or {
        f"PD of {g}": (pds[0][..., i], pds[1][..., i]) for i, g in enumerate(fit.data.scale.grades)
    }


def priors(fit: Fit) -> Figure:
    pairs = _scalars(fit)
    figure, axes = draw.panels(list(pairs), 4, height=1.45)
    for ax, (prior, posterior) in zip(axes, pairs.values(), strict=True):
        ends = np.r_[np.quantile(prior, [0.02, 0.93]), np.quantile(posterior, [0.003, 0.98])]
        edges = np.linspace(ends.min(), ends.max() + 1e-12, 36)
        for draws, colour, label in (
            (prior, draw.GREY, "prior"),
            (posterior, draw.BLUE, "posterior"),
        ):
            heights = np.histogram(draws, edges)[0]
            ax.stairs(
                heights / (heights.max() or 1),
                edges,
                fill=label == "posterior",
                color=colour,
                alpha=0.65,
                label=label,
            )
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=3)
        ax.spines["left"].set_visible(False)
    return draw.finish(figure, "Value", "Density, scaled to its peak", fit.converged)


def traces(fit: Fit) -> Figure:
    shown = dict(list(_scalars(fit).items())[:8])
    figure, axes = draw.panels(list(shown), 4, height=1.4)
    for ax, (_, posterior) in zip(axes, shown.values(), strict=True):
        at = np.arange(0, posterior.shape[1], max(posterior.shape[1] // 100, 1))
        for chain, draws in enumerate(posterior[: len(draw.COLOURS)]):
            ax.plot(
                at,
                draws[at],
                color=draw.COLOURS[chain],
                linewidth=0.6,
                alpha=0.8,
                label=f"chain {chain + 1}",
            )
    return draw.finish(figure, "Draw", "Value", fit.converged)


def credit_cycle(fit: Fit, interval: float) -> Figure:
    draws, periods = fit.sample.flat, fit.data.periods or ()
    series = {"Period shock": draws["shock"]} if "shock" in draws else {}
    if fit.observed.names:
        weights = draws["index_weight"] if "index_weight" in draws else draws["a0_fall"]
        title = "Credit index" if "index_weight" in draws else "Fall in a0"
        series = {f"{title}, from the macro drivers": weights @ fit.observed.drivers.T, **series}
    if not series:
        raise InputError("This fit has no cycle. Use counts by period and a default model.")
    figure, axes = draw.panels(list(series), 1, height=1.9)
    for ax, values in zip(axes, series.values(), strict=True):
        draw.fan(
            ax,
            np.arange(len(periods)),
            band(values, interval),
            0,
            "posterior mean",
            f"{100 * interval:g}% credible band",
        )
        ax.axhline(0, color=draw.GREY, linewidth=0.8)
        draw.label_x(ax, periods, 13)
    unit = "Standard deviations" if "sensitivity" in draws else "Units of a0"
    return draw.finish(figure, "Period; higher values are worse", unit, fit.converged)


def sensitivities(fit: Fit, interval: float) -> Figure:
    draws, grades = fit.sample.flat, list(fit.data.scale.grades)
    names = {"grade_sensitivity": "to the whole cycle", "index_sensitivity": "to the credit index"}
    series = {
        label: (np.arange(len(grades)), draws[name])
        for name, label in names.items()
        if name in draws
    }
    if "outcome_sensitivity" in draws:
        kinds, own = np.array([label.split(",", 1) for label in fit.sample.coords["group"]]).T
        at = np.array([grades.index(grade) for grade in own])
        series = {
            kind: (at[kinds == kind], draws["outcome_sensitivity"][:, kinds == kind])
            for kind in dict.fromkeys(kinds)
        }
    if not series:
        raise InputError("This fit has no sensitivities. Use counts by period and a default model.")
    figure, (ax,) = draw.panels([""], height=2.6)
    for style, (label, (x, values)) in enumerate(series.items()):
        draw.whiskers(
            ax, x + 0.18 * (style - (len(series) - 1) / 2), band(values, interval), style, label
        )
    ax.set_ylim(bottom=0)
    draw.label_x(ax, grades)
    return draw.finish(
        figure,
        f"Grade; bars are {100 * interval:g}% credible bands",
        "Sensitivity r",
        fit.converged,
    )
