"""Earlier results, as the opening side of a movement."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario
from bayes_rt.data.observed import Condition
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, collected, listing
from bayes_rt.files import PathLike
from bayes_rt.inference.parameters import Prior
from bayes_rt.losses import methods
from bayes_rt.losses.basis import Basis
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.movement import Earlier, Movement, between
from bayes_rt.losses.severity import LossModel
from bayes_rt.losses.staging import Staging
from bayes_rt.projection import paths
from bayes_rt.readers.source import Readable
from bayes_rt.readers.write_offs import read_write_offs
from bayes_rt.transitions.registry import load
from bayes_rt.workflow.folder import Folder
from bayes_rt.workflow.unchanged import unchanged_causes

FILES = ("run.json", "ecl_loans.csv", "ecl_summary.csv", "exposure.csv", "fit.nc")


def movement(
    earlier: ECL | PathLike | Sequence[ECL | PathLike],
    today: ECL,
    *,
    write_offs: Readable | None = None,
) -> Movement:
    """Explain why the ECL moved since an earlier valuation, and make the period's disclosures.

    Parameters
    ----------
    earlier
        An earlier valuation, or the results folder of one. Or a list of them, oldest first: the one
        at the start of the period, and those of the month ends since.
    today
        Today's valuation. Its loans are matched with the earlier ones by their ids.
    write_offs
        A path, a DataFrame or a `Source` with the columns `id, amount, date`, in place of the
        write-offs that the tapes show.

    Returns
    -------
    Movement
        The movement by stage, by cause and by loan, and the reconciliations of IFRS 7.

    Examples
    --------
    Half of a loan is repaid, so its ECL falls from 50 to 25.

    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> before = brt.ecl(fit, brt.read_loans(pd.DataFrame([loan])))
    >>> after = brt.ecl(fit, brt.read_loans(pd.DataFrame([loan | {"ead": 500}])))
    >>> lines = brt.movement(before, after).table.query("stage == 'total'").set_index("line")
    >>> lines["ecl"][["opening", "remeasured", "closing"]].round(2).tolist()
    [50.0, -25.0, 25.0]
    """
    each = list(earlier) if isinstance(earlier, list | tuple) else [earlier]
    if not each:
        raise InputError("The list of earlier results is empty. Give at least one.")
    listed = None if write_offs is None else read_write_offs(write_offs, today.loans)
    return between(opening(each, today.loans, listed), today)


def opening(
    results: Sequence[Any],
    today: Loans,
    write_offs: pd.DataFrame | None = None,
    scenarios: Mapping[str, Scenario] | None = None,
    record_now: Mapping[str, Any] | None = None,
) -> Earlier:
    """The first of these valuations or folders, with the month ends of all. See `read`."""
    (first, *later), ids = results, today.id.tolist()
    found = Earlier.of(first) if isinstance(first, ECL) else read(first, scenarios, record_now, ids)
    since = [
        each.month_end if isinstance(each, ECL) else Folder(each, ids).month_end() for each in later
    ]
    month_ends = (*found.month_ends, *since)
    if later:
        _require_a_chain([*(each.date for each in month_ends), today.reporting_date], write_offs)
    return replace(found, month_ends=month_ends, write_offs=write_offs)


def _require_a_chain(dates: Sequence[str | None], write_offs: pd.DataFrame | None) -> None:
    known = [date for date in dates if date]
    if known != sorted(set(known)):
        raise InputError(
            "The previous results must be listed from the oldest to the latest, each once, and all "
            f"be from before this reporting date. Their dates are {listing(dates[:-1], 24)}."
        )
    if write_offs is not None and (write_offs["date"].isna().any() or known != list(dates)):
        raise InputError(
            f"{write_offs.attrs['source']}: with several previous results, each write-off needs a "
            "date, and each run a reporting date. Add those, or name only the first of the results."
        )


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
    saved = Folder(folder, ids)
    record, used, basis = saved.record, saved.methods, None
    if (saved.path / "fit.nc").is_file():
        with collected():  # they were given at the time
            basis = _basis(saved.path, record, used)
            if not basis.paths and record_now and _same_scenarios(record, record_now):
                weights = {name: s["weight"] for name, s in record["spec"]["scenarios"].items()}
                own = {n: replace((scenarios or {})[n], weight=w) for n, w in weights.items()}
                basis = methods.from_first_period(replace(basis, scenarios=own))
        used.setdefault("model_revision", methods.revision_of(basis.fit))
    now = record_now and _as_compared(record_now)
    unchanged = partial(unchanged_causes, _as_compared(record), now, basis)
    converged = "warning" not in saved.loans
    return Earlier(saved.loans, basis, (saved.month_end(),), converged, used, unchanged)


def _as_compared(record: Mapping[str, Any]) -> Any:
    """Without the keys that leave the tape as it is, and with the rules that a release lacked."""
    ecl = {k: v for k, v in record["spec"]["ecl"].items() if k not in ("standard", "write_offs")}
    rule = ecl.get("staging") or Staging().model_dump()
    ecl["staging"] = {"probation_months": 0, "by_borrower": False} | rule
    return {**record, "spec": record["spec"] | {"ecl": ecl}}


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
    return Basis(fit, {}, resolved, projection["reversion"], *options, model, used["standard"])


def _same_scenarios(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    def made_of(record: Mapping[str, Any], name: str) -> Any:
        section = record["spec"]["scenarios"].get(name) or {}
        file = section.get("file") or {}
        source = record["inputs"].get(file.get("file")), file.get("sheet"), file.get("rows") or {}
        rates = section.get("downgrade_rates"), section.get("upgrade_rates") or []
        return source, rates, section.get("start")

    return all(made_of(then, name) == made_of(now, name) for name in then["spec"]["scenarios"])
