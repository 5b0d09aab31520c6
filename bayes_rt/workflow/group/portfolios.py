"""A group's portfolios: their names, their specs, and what they take from earlier results."""

from __future__ import annotations

import itertools
import os
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from bayes_rt.errors import InputError, listing, warn
from bayes_rt.files import PathLike, is_among
from bayes_rt.files.paths import is_folder_name, usable_path
from bayes_rt.files.staging import is_working_name
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow.data_spec import read_toml
from bayes_rt.workflow.group import agreement
from bayes_rt.workflow.group_spec import GroupSpec
from bayes_rt.workflow.spec import Spec, spec_from

_LONGEST_NAME = 60  # characters; a folder's name may have 255 bytes


def specs_of(group: GroupSpec, own_files: Collection[str], seed: int | None) -> dict[str, Spec]:
    """Each portfolio's spec as it is to run. Every obstacle to adding them is raised at once.

    `own_files` are those that the group writes beside the portfolios' folders. A `seed` takes the
    place of the portfolios' own. Without one, a portfolio that has none takes the group's.
    """
    problems, specs = list(_name_problems(group.group.portfolios, own_files)), dict[str, Spec]()
    earlier = group.previous_folders
    for folder in earlier:
        if not any(_has_results(folder / name) for name in group.group.portfolios):
            problems.append(
                f"previous: {folder} holds no results of the group's portfolios. Name the folder "
                "that an earlier run of the group wrote; the path counts from the group spec's own."
            )
    for name, file in group.group.portfolios.items():
        try:
            spec = _read(group.located(file), [f / name for f in earlier], specs).with_seed(seed)
            specs[name] = spec.with_seed(group.sampler.seed) if spec.sampler.seed is None else spec
        except InputError as error:
            problems += [f"{name}: {line}" for line in str(error).splitlines()]
    problems += agreement.problems(specs)
    if problems:
        first = f"{group.path.name}: the group cannot be run, and nothing was fitted."
        raise InputError("\n".join([first, *problems]))
    return specs


def _name_problems(names: Collection[str], own_files: Collection[str]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for name in names:
        folded = unicodedata.normalize("NFC", name).casefold()
        is_plain = name.isprintable() and name == name.strip() and not {"/", "\\"} & set(name)
        is_free = not is_working_name(name) and folded not in map(str.casefold, own_files)
        if not (is_plain and is_free and is_folder_name(name) and len(name) <= _LONGEST_NAME):
            yield (
                f"A portfolio's results go into a folder of its name, and {name!r} cannot be one. "
                f"Choose a name of up to {_LONGEST_NAME} letters, digits and underscores."
            )
        elif seen.setdefault(folded, name) != name:
            yield (
                f"The portfolios '{seen[folded]}' and '{name}' would share one folder on Windows "
                "and macOS. Rename one of them."
            )


def _read(file: Path, earlier: list[Path], others: Mapping[str, Spec]) -> Spec:
    """`earlier` are the portfolio's subfolders of the group's previous results."""
    table = read_toml(file)
    if "group" in table:
        raise InputError(
            f"{file.name} is itself a group, and groups cannot be nested. List its portfolios here."
        )
    for other, spec in others.items():
        if is_among(file, [spec.path]):
            raise InputError(
                f"{file.name} is also the spec of {other}, so its loans would count twice. List "
                "each spec once."
            )
    if not isinstance(table.get("ecl"), dict):
        raise InputError(
            f"{file.name} names no loan tape, so it has no ECL to add. Give it loans under [ecl], "
            "or leave it out of the group."
        )
    earlier = list(itertools.dropwhile(lambda folder: not _has_results(folder), earlier))
    if earlier and not table["ecl"].get("previous"):
        names = [_relative(folder, file.parent) for folder in earlier]
        table["ecl"]["previous"] = names if len(names) > 1 else names[0]
    spec = spec_from(table, file)
    own = previous_of(spec)
    if earlier and [f.resolve() for f in own] != [f.resolve() for f in earlier]:
        raise InputError(
            f"its spec has previous results in {listing(own)}, and the group's has them in "
            f"{listing(earlier)}. Remove previous from one of the two specs."
        )
    return spec


def _has_results(folder: Path) -> bool:
    return os.path.isfile(folder / "run.json")


def previous_of(spec: Spec) -> list[Path]:
    """A portfolio's earlier results folders. Its movement starts from the first."""
    names = spec.ecl.previous_folders if spec.ecl else []
    return [spec.path.parent / Path(name).expanduser() for name in names]


def _relative(path: Path, start: Path) -> str:
    """So that run.json holds no path of this machine."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def saved_fits(earlier: PathLike | Fit | None, names: Collection[str]) -> dict[str, Path]:
    """Each portfolio's fit.nc in an earlier results folder of the group."""
    if earlier is None:
        return {}
    remedy = "For a group, --fit takes the folder that an earlier run of the group wrote."
    if isinstance(earlier, Fit):
        raise InputError(f"One fit cannot serve a group, whose portfolios each have one. {remedy}")
    files = {name: usable_path(earlier).absolute() / name / "fit.nc" for name in names}
    found = {name: file for name, file in files.items() if os.path.isfile(file)}
    if not found:
        expected = listing([f"{name}/fit.nc" for name in names])
        raise InputError(f"{earlier}: is not a folder that holds {expected}. {remedy}")
    for name in (name for name in names if name not in found):
        warn(f"{name}: {Path(earlier).name} holds no saved fit of this portfolio, so it is fitted.")
    return found
