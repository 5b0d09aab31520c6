"""An earlier results folder, as the opening side of a movement."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.days import iso
from bayes_rt.data.macro import Scenario
from bayes_rt.data.observed import Condition
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, collected, listing
from bayes_rt.files import PathLike
from bayes_rt.inference.parameters import Prior
from bayes_rt.losses import methods
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.movement import Earlier, Movement, between
from bayes_rt.losses.portfolio import Basis
from bayes_rt.losses.severity import LossModel
from bayes_rt.projection import paths
from bayes_rt.readers import dates
from bayes_rt.report.spreadsheets import read_csv
from bayes_rt.transitions.registry import load
from bayes_rt.workflow import releases
from bayes_rt.workflow.unchanged import unchanged_causes

FILES = ("run.json", "ecl_loans.csv", "ecl_summary.csv", "exposure.csv", "fit.nc")


def movement(earlier: ECL | PathLike, today: ECL) -> Movement:
    """Why the ECL moved, since an earlier valuation or the results folder of one.

    Loans are matched by their ids.
    """
    if isinstance(earlier, ECL):
        return between(Earlier.of(earlier), today)
    return between(read(earlier, ids=today.loans.id.tolist()), today)


def record_of(loss: ECL) -> dict[str, Any]:
    """What a later movement needs of a valuation, besides its spec, its fit and its loans."""
    view = loss.fit.view

    def plain(path: paths.Path) -> dict[str, Any]:
        known = [{key: np.asarray(v).tolist() for key, v in each.items()} for each in path.known]
        timing = {"origin": path.origin, "seen": path.seen, "elapsed": path.elapsed}
        return {"known": known, "reversion": path.reversion, "weight": path.weight, **timing} | (
            {} if path.collateral == 1 else {"collateral": path.collateral}
        )

    return {
        "methods": methods.of(loss.portfolio),
        "reporting_date": loss.loans.reporting_date,
        "scale": view.scale and view.scale.to_dict(),
        "obligor": dict(view.obligor),
        "paths": {name: plain(path) for name, path in loss.portfolio.paths.items()},
    }


def read(
    folder: PathLike,
    scenarios: Mapping[str, Scenario] | None = None,
    record_now: Mapping[str, Any] | None = None,
    ids: Collection[str] = (),
) -> Earlier:
    """A folder in format 1 holds no scenarios. Today's serve, if `record_now` shows them alike.

    `ids` are today's. They settle whether an id of version 0.1.0 had an apostrophe in front.
    """
    folder = Path(folder)
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        if record["spec"]["ecl"] is None:
            raise InputError(f"{folder}: that run valued no loans. Name a folder of one that did.")
        known = {"id": ids} if record["versions"]["bayes_rt"] == "0.1.0" else None
        loans = read_csv(folder / "ecl_loans.csv", ("id", "grade", "segment"), known_texts=known)
        figures = read_csv(folder / "ecl_summary.csv", text=["figure"]).set_index("figure")["mean"]
        total, used = figures["ecl"], releases.methods_of(record)
        ties = np.isclose(loans["ecl"].sum(), total, 1e-8, 1e-6)
        ties = ties and loans["stage"].isin([1, 2, 3]).all() and loans["exposure"].notna().all()
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        cause = f"it has no {Path(error.filename).name}" if isinstance(error, OSError) else error
        raise InputError(
            f"{folder}: is not the whole folder of an earlier run ({cause}). Name the folder that "
            "`bayes-rt run --out` wrote; the path counts from the spec's own folder."
        ) from None
    if not ties:
        raise InputError(
            f"{folder}: the loans of ecl_loans.csv no longer add up to the ECL of ecl_summary.csv. "
            "Restore the files as the run wrote them."
        )
    if repeated := loans["id"][loans["id"].duplicated()].unique().tolist():
        raise InputError(
            f"{folder}: ecl_loans.csv lists the id {listing(repeated)} twice. Version 0.1.0 wrote "
            "some ids alike with and without an apostrophe. Value that month again with this "
            "release, or restore the file if it was edited."
        )
    basis = None
    if (folder / "fit.nc").is_file():
        with collected():  # they were given at the time
            basis = _basis(folder, record, used)
            if not basis.paths and record_now and _same_scenarios(record, record_now):
                weights = {name: s["weight"] for name, s in record["spec"]["scenarios"].items()}
                own = {n: replace((scenarios or {})[n], weight=w) for n, w in weights.items()}
                basis = methods.from_first_period(replace(basis, scenarios=own))
        used.setdefault("model_revision", methods.revision_of(basis.fit))
    date = record.get("valuation", {}).get("reporting_date")
    if date is None and (written := record["spec"]["ecl"]["reporting_date"]):
        date = iso(dates.readings(written)[0])
    overlays = float(figures.get("ecl_with_overlays", total) - total)
    if "drawn" not in loans:
        loans["drawn"] = _drawn(folder, loans)
    unchanged = partial(unchanged_causes, record, record_now, basis)
    return Earlier(loans, basis, date, overlays, "warning" not in loans, used, unchanged)


def _drawn(folder: Path, loans: pd.DataFrame) -> pd.Series:
    """A loan's exposure is all drawn if its stage, grade or segment has nothing undrawn."""
    is_drawn = pd.Series(False, index=loans.index)
    with suppress(OSError, ValueError, KeyError):  # a movement can do without this file
        groups = read_csv(folder / "exposure.csv", text=["group"]).set_index("group")
        drawn_groups = groups.index[groups["undrawn_x_ccf"] == 0]
        for column in loans.columns.intersection(["stage", "grade", "segment"]):
            values = [name.split("=", 1)[1] for name in drawn_groups if name.startswith(column)]
            is_drawn |= loans[column].astype(str).isin(values)
    return loans["exposure"].where(is_drawn)


def _basis(folder: Path, record: Mapping[str, Any], used: Mapping[str, Any]) -> Basis:
    spec, kept = record["spec"], record.get("valuation")
    ecl, projection, fit = spec["ecl"], spec["projection"], load(folder / "fit.nc")
    # A reused fit is copied as it was saved, though the spec may have projected it in another way.
    fit = fit.with_projection(used.get("start"), used.get("extrapolation"))
    resolved = {}
    if kept:
        view = Condition(scale=kept["scale"] and Scale(**kept["scale"]), obligor=kept["obligor"])
        if fit.term_structure != projection["term_structure"]:
            fit = replace(fit, view=Condition()).with_term_structure(projection["term_structure"])
        fit = replace(fit, view=view)
        for name, path in kept["paths"].items():
            known = tuple({k: np.array(v)[()] for k, v in each.items()} for each in path["known"])
            timing = {
                key: path[key] for key in ("origin", "seen", "elapsed", "collateral") if key in path
            }
            resolved[name] = paths.Path(known, path["reversion"], path["weight"], **timing)
    elif not any(scenario["weight"] for scenario in spec["scenarios"].values()):
        resolved[paths.TTC] = paths.Path()
    factor = ecl["lgd_factor"] and Prior.from_dict(ecl["lgd_factor"])
    options = ecl["step"], ecl["discounting"], factor, record["seed"] or 0
    lgd = spec.get("lgd")
    model = lgd and LossModel.of(lgd["downturn"] or fit.lgd, lgd["tape"] or "replace")
    return Basis(fit, {}, resolved, projection["reversion"], *options, model)


def _same_scenarios(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    def made_of(record: Mapping[str, Any], name: str) -> Any:
        section = record["spec"]["scenarios"].get(name) or {}
        file = section.get("file") or {}
        source = record["inputs"].get(file.get("file")), file.get("sheet"), file.get("rows") or {}
        rates = section.get("downgrade_rates"), section.get("upgrade_rates") or []
        return source, rates, section.get("start")

    return all(made_of(then, name) == made_of(now, name) for name in then["spec"]["scenarios"])
