"""The fit file: netCDF groups of arrays, and one JSON attribute. Nothing in it is executed."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt import __version__, limits
from bayes_rt.data.durations import Durations
from bayes_rt.data.macro import Driver, Macro
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.pools import Pools
from bayes_rt.data.sample import Sample
from bayes_rt.data.scale import Scale
from bayes_rt.data.series import MacroSeries
from bayes_rt.data.transitions import Records, Reference, Transitions
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError
from bayes_rt.files import PathLike, staged_file
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.model import Model
from bayes_rt.inference.posterior import Posterior

P = TypeVar("P", bound=Posterior)
# Raise this with any change to the layout or to what a stored value means, and teach `load` to
# read the old version. tests/files keeps a file of each.
FORMAT_VERSION = 2
_DATA_FIELDS = ("periods", "period", "withdrawn", "notes", "year_end", "moves_known")
_POOL_FIELDS = {
    "at_risk": ("cohort", "grade", "year"),
    "defaults": ("cohort", "grade", "year"),
    "outcomes": ("cohort", "grade", "downgraded", "outcome"),
}
_RECORD_FIELDS = ("period", "start", "end", "count")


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


def _describe_counts(data: Transitions) -> dict[str, Any]:
    return {
        "scale": {**data.scale.to_dict(), "notes": data.scale.notes},
        "data": {name: getattr(data, name) for name in _DATA_FIELDS},
    }


def _counts_from(about: dict[str, Any], stored: xr.Dataset) -> Transitions:
    return Transitions(
        Scale(**{**about["scale"], "notes": tuple(about["scale"]["notes"])}),
        stored["moves"].values,
        leavers=stored["leavers"].values,
        **{**about["data"], "notes": tuple(about["data"]["notes"])},
    )


def to_tree(fit: Posterior) -> xr.DataTree:
    data = fit.data
    groups = {
        "posterior": fit.sample.to_dataset(),
        "prior": fit.prior.to_dataset(),
        "observed_data": _counts(data),
    }
    if data.reference is not None:
        groups["reference_data"] = _counts(data.reference.data)
    if data.pools is not None:
        held = {name: getattr(data.pools, name) for name in _POOL_FIELDS}
        groups["pools"] = xr.Dataset(
            {n: (_POOL_FIELDS[n], v) for n, v in held.items() if v is not None}
        )
    if data.durations is not None:
        dims, moves, years = ("period", "grade", "to"), data.durations.moves, data.durations.years
        groups["durations"] = xr.Dataset({"moves": (dims, moves), "years": (dims[:2], years)})
    if fit.sample.stats:
        stats = {name: (("chain", "draw"), v) for name, v in fit.sample.stats.items()}
        coords = {dim: groups["posterior"][dim].values for dim in ("chain", "draw")}
        groups["sample_stats"] = xr.Dataset(stats, coords)
    if data.records is not None:
        arrays = {name: getattr(data.records, name) for name in _RECORD_FIELDS}
        arrays |= {f"column_{i}": v for i, v in enumerate(data.records.columns.values())}
        groups["records"] = xr.Dataset({name: ("record", v) for name, v in arrays.items()})
    tree = xr.DataTree.from_dict(groups)
    tree.attrs.update(format_version=FORMAT_VERSION, bayes_rt=json.dumps(_describe(fit)))
    return tree


def _describe(fit: Posterior) -> dict[str, Any]:
    data, macro, reference = fit.data, fit.observed.macro, fit.data.reference
    return {
        "version": __version__,
        "model": fit.model.to_dict(),
        **_describe_counts(data),
        "reference": reference and {**vars(reference), **_describe_counts(reference.data)},
        "first_cohort": data.pools and data.pools.first,
        "duration_doubts": data.durations and data.durations.doubts,
        "record_columns": list(data.records.columns) if data.records else None,
        "macro": macro and _describe_macro(macro),
        "sampler": fit.sampler.model_dump(),
        "convergence": fit.convergence and asdict(fit.convergence),
        "notes": fit.notes,
        "remarks": fit.remarks,
        "spec": fit.spec,
        "view": {"scale": fit.view.scale and fit.view.scale.to_dict(), "obligor": fit.view.obligor},
    }


def _describe_macro(macro: Macro) -> dict[str, Any]:
    history = macro.history

    def by_driver(values: Mapping[str, Any]) -> dict[str, Any]:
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


def _macro_from(about: dict[str, Any]) -> Macro:
    """Format 1 has series of one frequency, without units."""
    history = MacroSeries(
        pd.DataFrame(about["series"], index=about["numbers"]),
        about["period"],
        "the fit's macro history",
        slower=about.get("slower", {}),
        daily={name: pd.Series(*stored) for name, stored in about.get("daily", {}).items()},
        units=about.get("units", {}),
    )
    return Macro(history, {name: Driver(**options) for name, options in about["drivers"].items()})


def _checksum(tree: xr.DataTree) -> str:
    digest = hashlib.sha256(tree.attrs["bayes_rt"].encode())
    for _, group in sorted(tree.children.items()):
        for _, variable in sorted(group.variables.items()):
            values = variable.values
            if values.dtype.kind in "OUS":
                digest.update(json.dumps([str(v) for v in values]).encode())
            else:
                digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return digest.hexdigest()


def save(fit: Posterior, path: PathLike) -> None:
    tree = to_tree(fit)
    tree.attrs["checksum"] = _checksum(tree)
    with staged_file(path) as scratch:
        scratch.write_bytes(_image(tree))


def _image(tree: xr.DataTree) -> bytes:
    """The file, made in memory: HDF5 crashes the process if the disk fills up under it.

    `DataTree.to_netcdf` cannot do this on a Dask worker, where it asks for a lock by file name.
    """
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    with h5netcdf.File(image := io.BytesIO(), "w") as file:
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path)
            node.to_dataset(inherit=False).dump_to_store(H5NetCDFStore(group, mode="w"))
    return image.getvalue()


def load(path: PathLike, families: Mapping[str, type[Model]], kind: type[P]) -> P:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Give the path of a saved fit.nc.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            version = int(tree.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: was saved in format {version} by a newer bayes_rt; this one reads "
                    f"formats up to {FORMAT_VERSION}. Upgrade bayes_rt."
                )
            limits.check("matrix cells over all draws", tree.nbytes / 16, str(path))
            if _checksum(tree.load()) != tree.attrs["checksum"]:
                raise ValueError("its checksum does not match")
            return _from_tree(tree, families, kind)
    except InputError:
        raise
    except Exception as error:  # the HDF5 library raises many kinds for a damaged file
        raise InputError(
            f"{path}: is damaged, or is not a bayes_rt fit ({type(error).__name__}: {error}). "
            "Restore it from a copy, or fit again."
        ) from None


def _from_tree(tree: xr.DataTree, families: Mapping[str, type[Model]], kind: type[P]) -> P:
    about = json.loads(tree.attrs["bayes_rt"])
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    records = None
    if about["record_columns"] is not None:
        stored = groups["records"]
        columns = {n: stored[f"column_{i}"].values for i, n in enumerate(about["record_columns"])}
        records = Records(**{name: stored[name].values for name in _RECORD_FIELDS}, columns=columns)
    data = replace(_counts_from(about, groups["observed_data"]), records=records)
    if "pools" in groups:
        held: dict[str, Any] = {str(name): v.values for name, v in groups["pools"].items()}
        data = replace(data, pools=Pools(data.scale, about["first_cohort"], **held))
    if "durations" in groups:
        moves, years = (groups["durations"][name].values for name in ("moves", "years"))
        data = replace(data, durations=Durations(moves, years, tuple(about["duration_doubts"])))
    if borrowed := about.get("reference"):
        theirs = _counts_from(borrowed, groups["reference_data"])
        reference = Reference(theirs, tuple(borrowed["groups"]), borrowed["learned"])
        data = replace(data, reference=reference)
    family = families[about["model"].pop("family")]
    if tree.attrs["format_version"] == 1 and "revision" in family.model_fields:
        about["model"]["revision"] = 1
    macro = about["macro"] and _macro_from(about["macro"])
    view = about["view"]
    return kind(
        family(**about["model"]),
        Observed(data, macro),
        Sample.from_dataset(groups["posterior"], groups.get("sample_stats")),
        Sample.from_dataset(groups["prior"]),
        Sampler(**about["sampler"]),
        about["convergence"] and Convergence(**about["convergence"]),
        tuple(about["notes"]),
        tuple(about["remarks"]),
        about["spec"],
        Condition(scale=view["scale"] and Scale(**view["scale"]), obligor=view["obligor"]),
    )
