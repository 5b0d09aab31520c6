"""Macro series."""

from __future__ import annotations

from bayes_rt.readers.schema import Field, Schema

LONG = Schema(
    {
        "date": Field(
            "date",
            "A day, or the name of a period.",
            "observation date, period, time, time period, datum, reference period, reference date",
            "year, quarter, month",
            several=True,
        ),
        "series": Field(
            "text",
            "With one row for each value: the name of the series.",
            "indicator, variable, series name, indicator name, variable name, subject descriptor",
            "series id, series code, name, subject, measure, item, description, mnemonic",
            several=True,
        ),
        "value": Field("number", "Its value.", "obs value, observation value"),
        "unit": Field("words", "Its unit.", "units, unit of measure, unit measure", several=True),
    },
    ("date",),
    more_units=".*",
)
DOWN = Schema({"date": LONG.fields["date"]}, ("date",), more_units=".*")
ACROSS = Schema({name: LONG.fields[name] for name in ("series", "unit")}, more_units=".*")
