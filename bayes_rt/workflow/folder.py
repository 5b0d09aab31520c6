"""The record and the loans in a results folder of any release."""

from __future__ import annotations

import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso
from bayes_rt.errors import InputError, listing
from bayes_rt.files import PathLike
from bayes_rt.losses import cecl, overlays, staging
from bayes_rt.losses.month_end import MonthEnd
from bayes_rt.readers import dates
from bayes_rt.report.spreadsheets import read_csv
from bayes_rt.workflow import releases


class Folder:
    """`ids` are today's. They settle whether an id of version 0.1.0 had an apostrophe in front.

    Attributes
    ----------
    record, methods
        Its run.json, and the methods that it used.
    loans
        Its ecl_loans.csv, with the `drawn` part of each exposure; NaN where that is unknown.
    """

    def __init__(self, path: PathLike, ids: Collection[str] = ()) -> None:
        self.path = folder = Path(path)
        try:
            self.record = record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
            if (ecl := record["spec"]["ecl"]) is None:
                raise InputError(
                    f"{folder}: that run valued no loans. Name a folder of one that did."
                )
            known = {"id": ids} if record["versions"]["bayes_rt"] == "0.1.0" else None
            texts = "id", "grade", "segment"
            saved = read_csv(folder / "ecl_loans.csv", texts, known_texts=known)
            self.loans = loans = cecl.with_stages(saved)
            figures = read_csv(folder / "ecl_summary.csv", text=["figure"]).set_index("figure")
            self.methods = releases.methods_of(record)
            self._overlays = tuple(map(overlays.Overlay.checked, ecl.get("overlays", {}).values()))
            self._is_older = "write_offs" not in ecl
            ties = np.isclose(loans["ecl"].sum(), figures["mean"]["ecl"], 1e-8, 1e-6)
            ties = ties and loans["stage"].isin([1, 2, 3]).all()
            amounts = loans.filter(["drawn", "undrawn", "write_off"]).assign(all=loans["exposure"])
            ties = ties and np.isfinite(amounts.to_numpy(dtype=float)).all()
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            cause = (
                f"it has no {Path(error.filename).name}" if isinstance(error, OSError) else error
            )
            raise InputError(
                f"{folder}: is not the whole folder of an earlier run ({cause}). Name the folder "
                "that `bayes-rt run --out` wrote; the path counts from the spec's own folder."
            ) from None
        if not ties:
            raise InputError(
                f"{folder}: the loans of ecl_loans.csv no longer add up to the ECL of "
                "ecl_summary.csv. Restore the files as the run wrote them."
            )
        if repeated := loans["id"][loans["id"].duplicated()].unique().tolist():
            raise InputError(
                f"{folder}: ecl_loans.csv lists the id {listing(repeated)} twice. Version 0.1.0 "
                "wrote some ids alike with and without an apostrophe. Value that month again with "
                "this release, or restore the file if it was edited."
            )
        if "drawn" not in loans:
            all_drawn = not self._is_older and "undrawn" not in loans
            loans["drawn"] = loans["exposure"] if all_drawn else self._drawn_by_groups()

    @property
    def date(self) -> str | None:
        date = self.record.get("valuation", {}).get("reporting_date")
        if date is None and (written := self.record["spec"]["ecl"]["reporting_date"]):
            return iso(dates.readings(written)[0])
        return date

    def month_end(self) -> MonthEnd:
        saved = self.loans.set_index(pd.Index(self.loans["id"], dtype=object).rename(None))
        loans = saved.filter(["stage", "ecl", "exposure", "drawn", "segment", "write_off"]).copy()
        loans["undrawn"] = saved.get("undrawn", np.nan if self._is_older else 0.0)
        by_reason = saved.get("reason") == list(staging.REASONS)[staging.POCI]
        loans["poci"] = (saved.get("poci") == 1) | by_reason
        if "written_off" in saved:
            loans["written_off"] = saved["written_off"] == 1
        return MonthEnd(
            self.date,
            loans,
            self._overlays,
            self._gross(),
            self.methods["standard"],
            self._is_older,
        )

    def _groups(self) -> pd.DataFrame:
        """Of exposure.csv. A movement can do without that file."""
        columns = ["drawn", "undrawn_x_ccf"]
        with suppress(OSError, ValueError, KeyError):
            table = read_csv(self.path / "exposure.csv", text=["group"]).set_index("group")
            return table[columns].astype(float)
        return pd.DataFrame(columns=columns)

    def _drawn_by_groups(self) -> pd.Series:
        """A loan's exposure is all drawn if its stage, grade or segment has nothing undrawn."""
        loans, groups = self.loans, self._groups()
        is_drawn = pd.Series(False, index=loans.index)
        for column in loans.columns.intersection(["stage", "grade", "segment"]):
            names = f"{column}=" + loans[column].astype(str)
            is_drawn |= names.isin(groups.index[groups["undrawn_x_ccf"] == 0])
        return loans["exposure"].where(is_drawn)

    def _gross(self) -> Array:
        """Loans whose drawn balances are unknown share their stage's total, by their exposures."""
        loans, totals = self.loans, self._groups()["drawn"]
        gross = loans["drawn"].to_numpy(dtype=float, copy=True)
        for stage, unknown in loans[loans["drawn"].isna()].groupby("stage"):
            known, exposure = loans["drawn"][loans["stage"] == stage].sum(), unknown["exposure"]
            left = totals.get(f"stage={stage}", known + exposure.sum()) - known
            gross[unknown.index] = exposure * left / (exposure.sum() or 1)
        return gross
