"""The page of spec keys.

The keys, their choices and their standard values come from the classes that check a spec. Their
meanings come from those classes' docstrings, or else from spec.toml beside this file.
"""

from __future__ import annotations

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import bayes_rt as brt
from bayes_rt.engine.sampler import Sampler
from bayes_rt.transitions.registry import FAMILIES
from bayes_rt.validation.settings import CalibrationSettings, ValidationSettings
from bayes_rt.workflow import group_spec, spec
from docs.tools import markdown

_WORDS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_TABLES: dict[str, type[BaseModel]] = {
    "The top of the file": spec.Spec,
    "[data]": spec.Data,
    "[reference]": spec.ReferenceSection,
    "[model]": brt.Merton,
    **{f"The {name} family": family for name, family in FAMILIES.items()},
    "[macro]": spec.MacroSection,
    "[macro.drivers.NAME]": brt.Driver,
    "[scenarios.NAME]": spec.ScenarioSection,
    "[sampler]": Sampler,
    "[projection]": spec.Projection,
    "[ecl]": spec.Ecl,
    "[ecl.staging]": brt.Staging,
    "[ecl.overlays.NAME]": brt.Overlay,
    "[lgd]": spec.LgdSection,
    "[stress]": spec.Stress,
    "[review]": spec.Review,
    "[select]": spec.Select,
    "[validation]": ValidationSettings,
    "[calibration]": CalibrationSettings,
    "The settings of a file": brt.Source,
    "[group]": group_spec.GroupSection,
}
_OF_EVERY_FAMILY = ("as_published", "priors", "segments")


def _keys(heading: str) -> dict[str, FieldInfo]:
    """Without the keys that have a section of their own."""
    fields = _TABLES[heading].model_fields
    if heading == "[model]":
        return {key: fields[key] for key in _OF_EVERY_FAMILY}
    if heading.endswith(" family"):
        return {key: field for key, field in fields.items() if key not in _OF_EVERY_FAMILY}
    prefix = f"{heading.strip('[]')}." if heading.startswith("[") else ""
    return {
        key: field
        for key, field in fields.items()
        if not {f"[{prefix}{key}]", f"[{prefix}{key}.NAME]"} & _TABLES.keys()
        or _TABLES[heading] is brt.Source
    }


def _choices(annotation: Any) -> Iterator[Any]:
    for part in get_args(annotation):
        yield from [part] if get_origin(annotation) is Literal else _choices(part)


def _as_toml(value: Any) -> str:
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)


def _standard(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    return "" if field.default in (None, {}, ()) else f"`{_as_toml(field.default)}`"


def _meaning(meaning: str, field: FieldInfo) -> str:
    choices = [] if get_origin(field.annotation) is dict else list(_choices(field.annotation))
    if all(str(choice) in meaning for choice in choices):
        return meaning
    return f"{meaning} The choices are {markdown.code(map(_as_toml, choices))}."


def _section(heading: str) -> str:
    words, keys = dict(_WORDS.get(heading, {})), _keys(heading)
    about = words.pop("_about", "")
    if gone := words.keys() - keys.keys():
        raise ValueError(f"docs/tools/spec.toml describes {gone} under {heading}. Remove them.")
    entries = {(key,): meaning for key, meaning in words.items()}
    for owner in _TABLES[heading].__mro__:
        if owner.__module__.startswith("bayes_rt."):
            for names, meaning in markdown.parameters(markdown.parsed(owner)).items():
                entries.setdefault(names, meaning)
    rows, done = [], set()
    for key in {**words, **keys}:  # in the order of spec.toml, and then of the class
        field = keys[key]
        names = next((names for names in entries if key in names), None)
        if names is None:
            raise ValueError(f"Describe the key '{key}' of {heading} in docs/tools/spec.toml.")
        if names not in done:
            done.add(names)
            standards = ", ".join(filter(None, (_standard(keys[name]) for name in names)))
            rows.append((markdown.code(names), _meaning(entries[names], field), standards))
    level = "###" if heading.endswith(" family") else "##"
    title = f"`{heading}`" if heading.startswith("[") else heading
    parts = [
        f"{level} {title}",
        about.strip(),
        markdown.table(["Key", "Meaning", "Standard"], rows),
    ]
    return "\n\n".join(filter(None, parts))


def page() -> str:
    source = "docs/tools/spec.toml or the docstrings"
    return markdown.page("The spec", source, _WORDS["_about"], *map(_section, _TABLES))
