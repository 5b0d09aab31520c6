"""The TOML spec of a group: which portfolios it joins, and how."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr, field_validator

from bayes_rt.errors import InputError
from bayes_rt.files.paths import PathLike, usable_path
from bayes_rt.settings import Settings
from bayes_rt.workflow.data_spec import read_toml
from bayes_rt.workflow.spec import Folders, PathText, Spec


class GroupSection(Settings):
    portfolios: dict[str, PathText]
    correlation: float | None = Field(default=None, ge=0, le=1)  # unless set, it is estimated
    previous: Folders = None

    @field_validator("portfolios")
    @classmethod
    def _not_empty(cls, portfolios: dict[str, str]) -> dict[str, str]:
        if not portfolios:
            raise InputError('is empty. Name each portfolio and its spec, as in sme = "sme.toml".')
        return portfolios


class GroupSampler(Settings):
    seed: int = Field(default=0, ge=0, lt=2**63)


class GroupProjection(Settings):
    interval: float = Field(default=0.9, gt=0, lt=1)


class GroupSpec(Settings):
    """docs/reference/spec.md lists the keys."""

    title: str | None = None
    description: str | None = None
    group: GroupSection
    sampler: GroupSampler = GroupSampler()
    projection: GroupProjection = GroupProjection()
    _path: Path = PrivateAttr(Path("group.toml"))

    @property
    def path(self) -> Path:
        return self._path

    def located(self, path: str) -> Path:
        return self.path.parent / Path(path).expanduser()

    @property
    def previous_folders(self) -> list[Path]:
        """The group's earlier results, oldest first."""
        given = self.group.previous or []
        return [self.located(name) for name in ([given] if isinstance(given, str) else given)]

    def resolved(self) -> dict[str, Any]:
        """Every setting as plain data. Paths stay relative to the spec."""
        return self.model_dump(mode="json")


def is_group(path: PathLike) -> bool:
    return "group" in read_toml(usable_path(path))


def read_group_spec(path: PathLike, seed: int | None = None) -> GroupSpec:
    """Read and check a group's spec. All its mistakes are reported together."""
    file = usable_path(path)
    table, problems = read_toml(file), []
    for key in [key for key in table if key in Spec.model_fields.keys() - GroupSpec.model_fields]:
        problems.append(f"{key}: belongs in each portfolio's own spec. Move it there.")
        del table[key]
    try:
        spec = GroupSpec.checked(table)
    except InputError as error:
        problems += str(error).splitlines()
    if problems:
        raise InputError("\n".join(f"{file.name}: {line}" for line in problems))
    if seed is not None:
        spec = spec.model_copy(update={"sampler": GroupSampler(seed=seed)})
    spec._path = file.absolute()
    return spec
