"""The pages of the Python reference, from the docstrings of the public names."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

import bayes_rt as brt
from bayes_rt.settings import Settings
from bayes_rt.transitions.family import Family
from docs.tools import markdown

# A name goes to the first page that lists its subpackage of bayes_rt.
_PAGES = {
    "runs.md": ("Running a spec", ("workflow", "executor", "errors")),
    "readers.md": ("Reading files", ("readers",)),
    "data.md": ("Data", ("data",)),
    "models.md": ("Models and fits", ("transitions", "inference", "projection")),
    "lgd.md": ("Loss given default", ("lgd",)),
    "losses.md": ("Losses", ("losses",)),
    "review.md": ("Checks and backtests", ("review",)),
    "validation.md": ("Supervisory tests", ("validation",)),
}
_SOURCE = "the docstrings"
_START = """
These are all the public names of bayes_rt. `help(brt.ecl)` shows the same text in Python. To learn
how they fit together, read [Work in Python](../../guides/python.md).
"""
# A model's other methods are what a fit asks of it, and are no concern of its user.
_OF_EVERY_MODEL = ("fit", "prior_table", "sample_prior", "build", "from_trace")
_PROPERTIES = (property, functools.cached_property)


class _AsWritten(str):
    def __repr__(self) -> str:
        return str(self)


def _public_names() -> dict[str, Any]:
    names = {f"brt.{name}": getattr(brt, name) for name in brt.__all__ if name != "validation"}
    for name in brt.validation.__all__:
        if name not in brt.__all__:
            names[f"brt.validation.{name}"] = getattr(brt.validation, name)
    return dict(sorted(names.items(), key=lambda item: (item[0].lower(), item[0])))


def _default(value: Any) -> Any:
    """An object's own repr may be long, or differ between versions of a library."""
    is_plain = isinstance(value, str | int | float | tuple | dict | None)
    return value if is_plain or value is inspect.Parameter.empty else _AsWritten("...")


def _signature(function: Any) -> str:
    """Without annotations, since the tables of arguments say more."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        own = inspect.signature(function.__init__).parameters.values()
        by_position = {p.name for p in own if p.kind is p.POSITIONAL_OR_KEYWORD}
        found = [p for p in own if p.name in by_position] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
            if field.is_required()
            else inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in function.model_fields.items()
            if name not in by_position
        ]
    else:
        found = list(inspect.signature(function).parameters.values())
    shown = [
        p.replace(annotation=p.empty, default=_default(p.default))
        for p in found
        if p.name not in ("self", "cls") and not p.name.startswith("_")
    ]
    return str(inspect.Signature(shown))


def _body(documented: Any) -> Iterator[str]:
    docstring = markdown.parsed(documented)
    yield docstring.description or ""
    for kind, header in (("param", "Argument"), ("attribute", "Attribute")):
        if entries := markdown.parameters(docstring, kind):
            rows = [(markdown.code(names), meaning) for names, meaning in entries.items()]
            yield markdown.table([header, "Meaning"], rows)
    for result in docstring.many_returns:
        name = " : ".join(filter(None, [result.return_name, result.type_name]))
        yield f"**Returns** `{name}`. {markdown.one_line(result.description or '')}"
    if examples := markdown.examples(documented):
        yield f"**Example**\n\n{examples}"


def _members(cls: type) -> dict[str, Any]:
    """Each public method or property. One without a docstring has that of its base."""
    found: dict[str, Any] = {}
    for owner in (c for c in cls.__mro__ if c.__module__.startswith("bayes_rt.")):
        if owner is Settings:
            break
        for name, member in list(vars(owner).items()):  # Pydantic adds to it on first use
            member = getattr(member, "__func__", member)  # a class method's own function
            is_code = inspect.isfunction(member) or isinstance(member, _PROPERTIES)
            if is_code and member.__doc__ and not name.startswith("_"):
                found.setdefault(name, member)
    return dict(sorted(found.items()))


def _heading(name: str, public: Any) -> str:
    """Anchors ignore case, so the word "class" keeps `ECL` apart from `ecl`."""
    return f"class `{name}`" if inspect.isclass(public) else f"`{name}`"


def _member(owner: str, name: str, member: Any) -> Iterator[str]:
    yield f"### `{owner}.{name}`"
    if inspect.isfunction(member):
        yield f"`{name}{_signature(member)}`"
    yield from _body(member)


def _every_model() -> Iterator[str]:
    yield "## The methods of every model"
    for name in _OF_EVERY_MODEL:
        yield from _member("model", name, _members(Family)[name])


def _entry(name: str, public: Any) -> Iterator[str]:
    yield f"## {_heading(name, public)}"
    is_result = inspect.isclass(public) and "\nAttributes\n" in inspect.cleandoc(public.__doc__)
    if not is_result and not (inspect.isclass(public) and issubclass(public, Exception)):
        yield f"`{name}{_signature(public)}`"
    yield from _body(public)
    if inspect.isclass(public) and issubclass(public, Family):
        yield "It has [the methods of every model](#the-methods-of-every-model), such as `fit`."
    elif inspect.isclass(public):
        for member_name, member in _members(public).items():
            yield from _member(public.__name__, member_name, member)


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w ]", "", heading.lower()).replace(" ", "-")


def _page_of(public: Any) -> str:
    subpackage = public.__module__.split(".")[1]
    return next(file for file, (_, subpackages) in _PAGES.items() if subpackage in subpackages)


def pages() -> dict[str, str]:
    written, index = {}, []
    for file, (title, _) in _PAGES.items():
        names = {name: one for name, one in _public_names().items() if _page_of(one) == file}
        parts = [part for name, public in names.items() for part in _entry(name, public)]
        if brt.Cohort in names.values():
            parts += _every_model()
        written[file] = markdown.page(title, _SOURCE, *parts)
        rows = [
            (f"[`{name}`]({file}#{_anchor(_heading(name, one))})", one.__doc__.split("\n\n")[0])
            for name, one in names.items()
        ]
        index += [f"## {title}", markdown.table(["Name", "Purpose"], rows)]
    return {"index.md": markdown.page("Python", _SOURCE, _START, *index), **written}
