"""Sections, put on one self-contained page."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable

import jinja2

from bayes_rt.errors import warn
from bayes_rt.report.blocks import Block

Section = tuple[str, str, Callable[[], Iterable[Block]]]  # its part, its title, and its maker
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bayes_rt.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_drawing = threading.Lock()  # Matplotlib is not safe in the threads of a Dask worker


def page(
    title: str, description: str | None, sections: Iterable[Section], warnings: list[str]
) -> str:
    """`warnings` stand at the top. An empty section is left out."""
    shown: dict[str, list[Block]] = {}
    first_of_part: dict[str, str] = {}
    for part, name, make in sections:
        blocks: list[Block] = []
        try:
            with _drawing:
                blocks.extend(make())
        except Exception as error:  # one section's fault must neither vanish nor cost the others
            message = f"The report's section '{name}' failed ({type(error).__name__}: {error})."
            warnings = [*warnings, message]
            blocks.append(Block("warning", message))
            warn(message)
        if blocks:
            shown.setdefault(name, []).extend(blocks)
            first_of_part.setdefault(part, name)
    parts = {name: part for part, name in first_of_part.items()}
    return _TEMPLATES.get_template("page.html").render(
        title=title, description=description, sections=shown, parts=parts, warnings=warnings
    )
