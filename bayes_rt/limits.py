"""Sizes past which bayes_rt refuses at once, rather than run out of time or memory."""

from __future__ import annotations

from bayes_rt.errors import InputError

# name: (limit, remedy)
LIMITS: dict[str, tuple[int, str]] = {
    "rows": (50_000_000, "Split the file, for example by portfolio."),
    "columns": (5_000, "Delete the columns that are not needed, or put the dates down the rows."),
    "grades": (100, "Merge neighbouring grades."),
    "periods": (1_200, "Check the dates, shorten the window, or use a longer period."),
    "years of horizon": (100, "Check the horizon and the loans' maturities."),
    "draws": (100_000, "Lower draws or chains."),
    "matrix cells over all draws": (250_000_000, "Lower draws or chains, or merge grades."),
    "bytes of unpacked workbook": (2_000_000_000, "Save the sheet as CSV or Parquet."),
    "sets of drivers": (2_000_000, "Use fewer candidates, or lower max_drivers or max_lag."),
    "scenarios": (100, "Merge scenarios that differ little, or run them in several specs."),
    "segments": (500, "Merge segments, or group ecl_loans.csv yourself."),
    "combinations of obligor drivers": (500, "Round the drivers, or put them in bands."),
}


def check(name: str, size: float, where: str = "") -> None:
    """Refuse `size` if it is past the limit called `name`."""
    limit, remedy = LIMITS[name]
    if size > limit:
        place = f"{where}: " if where else ""
        raise InputError(f"{place}{size:,.0f} {name} is past the limit of {limit:,}. {remedy}")
