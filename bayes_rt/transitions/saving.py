"""A fit to and from the groups and the description of `file_format`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from bayes_rt import __version__
from bayes_rt.data.durations import Durations
from bayes_rt.data.macro import Driver, Macro
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.pools import Pools
from bayes_rt.data.sample import Sample
from bayes_rt.data.scale import Scale
from bayes_rt.data.segments import Segments
from bayes_rt.data.series import MacroSeries
from bayes_rt.data.transitions import Records, Reference, Transitions
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.engine.sampler import Sampler
from bayes_rt.files import PathLike
from bayes_rt.inference import storage
from bayes_rt.inference.convergence import Convergence
from bayes_rt.lgd import saving as lgd_saving
from bayes_rt.transitions import file_format
from bayes_rt.transitions.file_format import SavedCounts, SavedFit, SavedMacro, SavedScale
from bayes_rt.transitions.fitted import FittedTransitions
from bayes_rt.transitions.specification import Specification

F = TypeVar("F", bound=FittedTransitions)


def to_tree(fit: FittedTransitions) -> xr.DataTree:
    description = dict(file_format.checked(_describe(fit)))
    return storage.to_tree(_groups(fit), description, file_format.FORMAT_VERSION)


def load(path: PathLike, kind: type[F], family: Callable[[dict[str, Any]], Specification]) -> F:
    """`family` makes the family from its options."""

    def build(description: storage.Description, groups: storage.Groups) -> F:
        saved = file_format.checked(description)
        checks, view = saved["convergence"], saved["view"]
        return kind(
            model=family(saved["model"]),
            observed=Observed(
                _data_from(saved, groups), saved["macro"] and _macro_from(saved["macro"])
            ),
            sample=Sample.from_dataset(groups["posterior"], groups.get("sample_stats")),
            prior=Sample.from_dataset(groups["prior"]),
            sampler=Sampler(**saved["sampler"]),
            convergence=checks
            and Convergence(checks["r_hat"], checks["ess"], checks["divergences"]),
            notes=tuple(saved["notes"]),
            warnings=tuple(saved["remarks"]),
            spec=saved["spec"],
            start=saved["start"],
            extrapolation=saved["extrapolation"],
            lgd=lgd_saving.restored(saved["lgd"], groups) if "lgd" in saved else None,
            view=Condition(
                scale=view["scale"] and _scale_from(view["scale"]), obligor=view["obligor"]
            ),
        )

    return storage.load(path, file_format.MIGRATIONS, build)


def _groups(fit: FittedTransitions) -> storage.Groups:
    data, posterior = fit.data, fit.sample.to_dataset()
    groups = {
        "posterior": posterior,
        "prior": fit.prior.to_dataset(),
        "observed_data": _counts(data),
    }
    if data.reference is not None:
        groups["reference_data"] = _counts(data.reference.data)
    if (segments := data.segments) is not None:
        axes = ("segment", "period", "grade", "to")
        groups["segments"] = xr.Dataset(
            {"moves": (axes, segments.moves), "leavers": (axes[:-1], segments.leavers)}
        )
    if (pools := data.pools) is not None:
        dims = ("cohort", "grade", "year")
        groups["pools"] = xr.Dataset(
            {"at_risk": (dims, pools.at_risk), "defaults": (dims, pools.defaults)}
        )
        if pools.outcomes is not None:
            groups["pools"]["outcomes"] = (
                ("cohort", "grade", "downgraded", "outcome"),
                pools.outcomes,
            )
    if data.durations is not None:
        dims, moves, years = ("period", "grade", "to"), data.durations.moves, data.durations.years
        groups["durations"] = xr.Dataset({"moves": (dims, moves), "years": (dims[:2], years)})
    if fit.sample.stats:
        stats = {name: (("chain", "draw"), v) for name, v in fit.sample.stats.items()}
        groups["sample_stats"] = xr.Dataset(
            stats, {d: posterior[d].values for d in ("chain", "draw")}
        )
    if (own := data.records) is not None:
        arrays = {"period": own.period, "start": own.start, "end": own.end, "count": own.count}
        arrays |= {f"column_{i}": values for i, values in enumerate(own.columns.values())}
        groups["records"] = xr.Dataset({name: ("record", v) for name, v in arrays.items()})
    return groups | (lgd_saving.groups_of(fit.lgd) if fit.lgd else {})


def _counts(data: Transitions) -> xr.Dataset:
    return xr.Dataset(
        {
            "moves": (("period", "grade", "to"), data.moves),
            "leavers": (("period", "grade"), data.left),
        },
        {
            "period": list(data.periods or ["all"]),
            "grade": list(data.scale.grades),
            "to": list(data.scale.outcomes),
        },
    )


def _describe(fit: FittedTransitions) -> storage.Description:
    data, macro, reference, checks = (
        fit.data,
        fit.observed.macro,
        fit.data.reference,
        fit.convergence,
    )
    return {
        "version": __version__,
        "model": fit.model.to_dict(),
        "sampler": fit.sampler.model_dump(),
        **_describe_counts(data),
        **({"segments": data.segments.names} if data.segments else {}),
        "reference": reference
        and {
            **_describe_counts(reference.data),
            "groups": reference.groups,
            "learned": reference.learned,
        },
        "first_cohort": data.pools and data.pools.first,
        "duration_doubts": data.durations and data.durations.warnings,
        "record_columns": list(data.records.columns) if data.records else None,
        "macro": macro and _describe_macro(macro),
        "convergence": checks
        and {"r_hat": checks.r_hat, "ess": checks.ess, "divergences": checks.divergences},
        "notes": fit.notes,
        "remarks": fit.warnings,
        "spec": fit.spec,
        "start": fit.start,
        "extrapolation": fit.extrapolation,
        "unfinished": data.unfinished and _describe_unfinished(data.unfinished),
        "view": {"scale": fit.view.scale and fit.view.scale.to_dict(), "obligor": fit.view.obligor},
        **({"lgd": lgd_saving.describe(fit.lgd)} if fit.lgd else {}),
    }


def _describe_unfinished(so_far: UnfinishedPeriod) -> storage.Description:
    found = {"number": so_far.number, "share": so_far.share, "counts": so_far.counts.tolist()}
    return found | ({} if so_far.by_segment is None else {"by_segment": so_far.by_segment.tolist()})


def _describe_counts(data: Transitions) -> storage.Description:
    return {
        "scale": {**data.scale.to_dict(), "notes": data.scale.notes},
        "data": {
            "periods": data.periods,
            "period": data.period,
            "withdrawn": data.withdrawn,
            "notes": data.notes,
            "year_end": data.year_end,
            "moves_known": data.moves_known,
        },
    }


def _describe_macro(macro: Macro) -> dict[str, Any]:
    history = macro.history

    def by_driver(values: Any) -> dict[str, Any]:
        return {n: values[history.find(n)] for n in macro.columns if history.find(n) in values}

    return {
        "drivers": {name: driver.model_dump() for name, driver in macro.drivers.items()},
        "period": history.period,
        "numbers": history.table.index.tolist(),
        "series": {name: history.column(name).tolist() for name in macro.columns},
        "slower": by_driver(history.slower),
        "units": by_driver(history.units),
        "daily": {n: [v.tolist(), v.index.tolist()] for n, v in by_driver(history.daily).items()},
    }


def _data_from(saved: SavedFit, groups: storage.Groups) -> Transitions:
    def arrays(group: str, *names: str) -> list[Any]:
        return [groups[group][name].values if name in groups[group] else None for name in names]

    data = _counts_from(saved["scale"], saved["data"], groups["observed_data"])
    if "segments" in saved:
        counts = arrays("segments", "moves", "leavers")
        data = replace(data, segments=Segments(tuple(saved["segments"]), *counts))
    if (names := saved["record_columns"]) is not None:
        period, start, end, count = arrays("records", "period", "start", "end", "count")
        columns = {name: groups["records"][f"column_{i}"].values for i, name in enumerate(names)}
        data = replace(data, records=Records(period, start, end, count, columns))
    if (first := saved["first_cohort"]) is not None:
        data = replace(
            data,
            pools=Pools(data.scale, first, *arrays("pools", "at_risk", "defaults", "outcomes")),
        )
    if (warnings := saved["duration_doubts"]) is not None:
        moves, years = arrays("durations", "moves", "years")
        data = replace(data, durations=Durations(moves, years, tuple(warnings)))
    if so_far := saved["unfinished"]:
        seen: Any = so_far["counts"], so_far.get("by_segment")
        data = replace(data, unfinished=UnfinishedPeriod(so_far["number"], so_far["share"], *seen))
    if reference := saved["reference"]:
        theirs = _counts_from(reference["scale"], reference["data"], groups["reference_data"])
        data = replace(
            data, reference=Reference(theirs, tuple(reference["groups"]), reference["learned"])
        )
    return data


def _counts_from(scale: SavedScale, saved: SavedCounts, group: xr.Dataset) -> Transitions:
    return Transitions(
        _scale_from(scale),
        moves=group["moves"].values,
        leavers=group["leavers"].values,
        periods=None if saved["periods"] is None else tuple(saved["periods"]),
        period=saved["period"],
        withdrawn=saved["withdrawn"],
        notes=tuple(saved["notes"]),
        year_end=saved["year_end"],
        moves_known=saved["moves_known"],
    )


def _scale_from(saved: SavedScale) -> Scale:
    pds: Any = saved["pd"], saved["pd_low"], saved["pd_high"]
    return replace(Scale(tuple(saved["grades"]), *pds), notes=tuple(saved.get("notes", ())))


def _macro_from(saved: SavedMacro) -> Macro:
    history = MacroSeries(
        pd.DataFrame(saved["series"], index=saved["numbers"]),
        saved["period"],
        "the fit's macro history",
        slower=saved["slower"],
        daily={name: pd.Series(*stored) for name, stored in saved["daily"].items()},
        units=saved["units"],
    )
    return Macro(history, {name: Driver(**options) for name, options in saved["drivers"].items()})
