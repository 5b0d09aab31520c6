"""Static pools as they are printed: triangles, blocks by grade or by cohort, two header rows."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

from bayes_rt.data.labels import UNKNOWN, Resolver
from bayes_rt.readers import dates, layouts, numbers, pipeline
from bayes_rt.readers.grid import fitting
from bayes_rt.readers.headers import words_of
from bayes_rt.readers.schemas.summaries import POOLS
from bayes_rt.readers.sheets import Row, Sheet, open_sheet
from bayes_rt.readers.source import Source
from bayes_rt.readers.table import Table

SIZE = r"at risk|obligors?|borrowers?|issuers?|size|\bn\b"
LOST = r"default\w*|\bd\b|\bdef\b|cum\w*"
LEFT = r"withdraw\w*|leavers?|exits?|\b[nw]r\b"
_UNITS = {"month": r"m|mob|months?", "quarter": r"q|qob|quarters?", "year": r"y|yrs?|years?"}
_FILLER = (
    r"\b(?:age|t|number|no|of|in|rates?|since|start|on|book|time|horizon|after|development|dev"
    r"|origination|formation|pool|cohort|marginal|conditional|unconditional)\b|%"
)
_KEYS = ("cohort", "grade")
_MOST_ROWS = 20_000  # of a printed table


def long_table(source: Source, resolver: Resolver) -> Table:
    """With one row for each figure. If ages ran across, their headers are in the field `date`."""

    def is_header(row: Row) -> bool:
        found = fitting(row, POOLS, source).keys()
        return bool(found & {*_KEYS}) and len(found) + len(_ages(row)) > 1

    def is_part(name: str) -> bool:
        return bool(_grade_in([name], resolver) or dates.period_in(name))

    sheet = _reshaped(open_sheet(source, is_header, is_part), source, resolver)
    table = pipeline.read_table(source, POOLS, sheet=sheet, is_data=lambda h: _ages([h]))
    if table.rivals["cohort"]:
        table.join_year_and_part("cohort")
        table.require_one("cohort")
    for field in _KEYS:  # merged cells
        table[field] = table[field].filled_down()
    across = [i for i in _ages(table.headers) if i not in table.ignored]
    if len(across) > 1:
        table.release("defaults", is_understood=False)
        table.melt(across, "defaults")
        table.keep(~table.blank("defaults"))
    elif (long := replace(POOLS, required=("years", "at_risk", "defaults"))).missing(table.places):
        raise pipeline.no_header(source, long, sheet)
    if not len(table):
        raise table.error("holds no figures. Export it again with its data.")
    return table


def number_in(header: str) -> int | None:
    """The age that a header names, as `at_risk_2` and `Year 2` do."""
    known = "|".join([SIZE, LOST, LEFT, rf"\b(?:{'|'.join(_UNITS.values())})\b", _FILLER])
    rest = re.sub(known, "", words_of(header.removesuffix(".0"))).strip()
    return int(rest) if rest.isdecimal() and len(rest) < 5 else None


def unit_in(headers: str, titles: str) -> str | None:
    """Of the ages. In a title, a year or a quarter may as well be that of the pools."""
    for unit, words in _UNITS.items():
        if re.search(rf"\b(?:{words})\b", words_of(headers)):
            return unit
    if re.search(r"\b(?:mob|months)\b|\bby month\b", titles):
        return "month"
    return "quarter" if re.search(r"quarters (?:since|on book|after)|in quarters", titles) else None


def _ages(row: Row) -> list[int]:
    return [j for j, cell in enumerate(row) if number_in(cell) is not None]


def _grade_in(row: Row, resolver: Resolver) -> str:
    """The one grade that a heading such as `Rating: BB` names; empty if it names none."""
    text = " ".join(filter(None, row))[:200]
    after_word = re.findall(r"(?i)\b(?:grade|rating|rated|class)\W+?([^\s,;:()']+)", text)
    for words in ([text, row[0]], after_word, re.findall(r"[^\s,;:()']+", text)):
        if len(grades := {word for word in words if resolver.state(word) != UNKNOWN}) == 1:
            return grades.pop()
    return ""


def _reshaped(sheet: Sheet, source: Source, resolver: Resolver) -> Sheet:
    """With one header row, and with a column for the grade or the cohort if headings give it."""
    rows = [[c.strip() for c in row] for row in itertools.islice(sheet.rows(), _MOST_ROWS + 1)]
    if len(rows) > _MOST_ROWS:
        return sheet
    tops = []
    for i in range(len(rows)):
        is_record = any(numbers.is_number(cell) or dates.is_date(cell) for cell in rows[i][:1])
        found = {} if is_record or i in tops else fitting(rows[i], POOLS, source)
        if keys := sorted(found[field][0] for field in _KEYS if field in found):
            rows = layouts.joined_header(rows, i, keys)
            top = i if rows[i] else i + 1
            with_digits = sum(bool(re.search(r"\d", cell)) for cell in rows[top])
            if with_digits > 1 or len(fitting(rows[top], POOLS, source)) > 3:
                tops.append(top)
    lacking = POOLS.missing(fitting(rows[tops[0]], POOLS, source)) if tops else []
    if len(lacking) != 1:
        return sheet.with_rows(rows)
    field, headers = lacking[0], [rows[top] for top in tops]
    groups = [cell.partition(" ")[::2] for cell in headers[0]]  # as in `BB Year 1`
    groups = [
        (g, rest) if rest and resolver.state(g) != UNKNOWN else ("", cell)
        for (g, rest), cell in zip(groups, headers[0], strict=True)
    ]
    if field == "grade" and len({grade for grade, _ in groups}) > 2:
        rows, lines = layouts.below_one_another(rows, tops[0], field, groups)
        return replace(sheet.with_rows(rows), lines=lines)

    def heading(row: Row) -> str:
        if row in headers:
            return ""
        return _grade_in(row, resolver) if field == "grade" else dates.period_in(" ".join(row))

    records = [i > tops[0] and i not in tops and layouts.has_figures(r) for i, r in enumerate(rows)]
    labels = layouts.headings(rows, records, heading)
    if not any(labels):
        return sheet.with_rows(rows)
    sheet.notes.append(f"Took each block's {field} from its heading.")
    labels = [label or f"no {field} in the heading" for label in labels]
    return sheet.with_rows(layouts.stacked(rows, tops, field, labels))
