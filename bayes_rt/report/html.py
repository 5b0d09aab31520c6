"""A headline and sections, put on one self-contained page."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from bayes_rt.errors import warn
from bayes_rt.report import blocks as b
from bayes_rt.report import charts, glossary, words
from bayes_rt.report.headline import Headline


class Section(NamedTuple):
    """`part` is the title of the part of the report in which it stands."""

    part: str
    title: str
    make: Callable[[], Iterable[b.Block]]


def _prose(text: str) -> Markup:
    """Escaped, with the words in backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _cell(text: str) -> Markup:
    first, _, second = text.partition("\n")
    return _prose(first) + (Markup(" <small>{}</small>").format(_prose(second)) if second else "")


@cache
def _template(name: str) -> Any:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_rt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"prose": _prose, "cell": _cell, "drawn": charts.drawn}
    environment.filters |= {"quoted": words.quoted, "capital": words.capital}
    return environment.get_template(name)


def page(
    headline: Headline,
    first_picture: Callable[[], Iterable[b.Block]],
    sections: Iterable[Section],
    description: str | None = None,
) -> str:
    """The first screen, the sections that are not empty, and a glossary of the terms used."""
    faults: list[str] = []

    def shown(section: Section) -> Markup:
        try:
            blocks = list(section.make())
            return Markup(_template("blocks.html").render(blocks=blocks) if blocks else "")
        except Exception as error:  # one section's fault must neither vanish nor cost the others
            faults.append(
                f"The report's section '{section.title}' could not be made "
                f"({type(error).__name__}: {error}). Please report this."
            )
            warn(faults[-1])
            return Markup('<p class="fault">{}</p>').format(faults[-1])

    picture = shown(Section("", "Summary", first_picture))
    parts: dict[str, dict[str, Markup]] = {}
    for section in sections:
        if content := shown(section):
            parts.setdefault(section.part, {})[section.title] = content
    said = [str(headline.rows()), *(text for part in parts.values() for text in part.values())]
    terms = b.facts(glossary.terms_in(re.sub("<[^>]*>", " ", " ".join(said))))
    parts["Terms"] = {"Glossary": shown(Section("", "Glossary", lambda: [terms]))}
    return _template("page.html").render(
        headline=headline, picture=picture, parts=parts, description=description, faults=faults
    )
