"""The base of every validated group of options, and its error messages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from bayes_rt.errors import InputError, suggest

_nested: ContextVar[bool] = ContextVar("nested", default=False)


class Settings(BaseModel):
    """Immutable options. All bad values are reported together, as one `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def __init__(self, /, **options: Any) -> None:
        with _reported(type(self)):
            super().__init__(**options)

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> Self:
        """Return the settings in the mapping `options`, or raise one error for all bad values.

        The messages are complete even inside another validation.
        """
        token = _nested.set(False)
        try:
            with _reported(cls):
                return cls.model_validate(options)
        finally:
            _nested.reset(token)


@contextmanager
def _reported(owner: type[BaseModel]) -> Iterator[None]:
    """Turn pydantic's error into ours, at the outermost level, where the whole key is known."""
    outermost = not _nested.get()
    token = _nested.set(True)
    try:
        yield
    except ValidationError as error:
        if not outermost:
            raise
        raise InputError("\n".join(_explain(owner, dict(e)) for e in error.errors())) from None
    finally:
        _nested.reset(token)


def _explain(owner: type[BaseModel], problem: dict[str, Any]) -> str:
    path = [str(part) for part in problem["loc"] if "[" not in str(part)]
    key = ".".join(path)
    if problem["type"] == "extra_forbidden":
        remedy = _elsewhere(owner, path) or suggest(
            path[-1], _model_at(owner, path[:-1]).model_fields
        )
        return f"{key}: unknown key. {remedy}"
    if problem["type"] == "missing":
        return f"{key}: is required. Add it."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return "\n".join(f"{key}: {line}" if key else line for line in cause.splitlines())
    return f"{key}: {problem['msg']}, not {problem['input']!r}."


def _elsewhere(owner: type[BaseModel], path: list[str]) -> str:
    """Where a key belongs, if it stands one table too high."""
    *table, key = path
    homes = {
        name: model
        for name, field in _model_at(owner, table).model_fields.items()
        if (model := _model_in(field.annotation)) and key in model.model_fields
    }
    if not homes:
        return ""
    if all("file" in model.model_fields for model in homes.values()):
        name = next(iter(homes)) if len(homes) == 1 else "NAME"
        return f'It goes beside the name of its file: {name} = {{ file = "FILE", {key} = ... }}.'
    places = (".".join([*table, name]) for name in homes)
    return f"It belongs under [{'] or ['.join(places)}]."


def _model_at(owner: type[BaseModel], path: list[str]) -> type[BaseModel]:
    for part in path:
        if part in owner.model_fields:  # other parts are users' names for scenarios or drivers
            owner = _model_in(owner.model_fields[part].annotation) or owner
    return owner


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
