"""Which causes of a movement had the same inputs in two runs, going by their records."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_rt.errors import InputError
from bayes_rt.losses import causes
from bayes_rt.losses.basis import Basis
from bayes_rt.projection import paths
from bayes_rt.settings import Settings
from bayes_rt.workflow.spec import (
    Data,
    Ecl,
    LgdSection,
    MacroSection,
    ReferenceSection,
    ScenarioSection,
)

Record = Mapping[str, Any]  # a resolved `spec`, and the checksums of its `inputs`

_ONLY_REPORTED = ("provision", "quantile", "loan_bands", "worked_loan", "previous", "overlays")
_NOT_OF_THE_TAPE = (*_ONLY_REPORTED, "step", "discounting", "staging", "lgd_factor")
# Releases add to these lists, and a code that was missing was an error, not another result.
_CODES = ("default_codes", "withdrawn_codes")
_DATE = ("ecl", "reporting_date")


def unchanged_causes(
    then: Record, now: Record | None, earlier: Basis | None, today: Basis
) -> frozenset[str]:
    """Whatever these causes show, the book did not bring it about."""
    any_seed = now is not None and now["spec"]["sampler"]["seed"] is None  # the spec names none
    same_model = earlier is not None and _same_model(earlier, today, any_seed)
    if now is None:
        return frozenset([causes.MODEL] if same_model else [])

    def same(*keys: str) -> bool:
        return _at(then["spec"], keys) == _at(now["spec"], keys)

    same_model &= _alike(then, now, Data, "data", only="pools")
    same_tape = (
        _alike(then, now, Ecl, "ecl", but=_NOT_OF_THE_TAPE)
        and same("data", "aliases")
        and same("data", "merge_notches")
        and (earlier is None or earlier.fit.scale == today.fit.scale)
    )
    names = then["spec"]["scenarios"].keys()
    same_date = same_tape or (_at(now["spec"], _DATE) is not None and same(*_DATE))
    same_scenarios = (
        names == now["spec"]["scenarios"].keys()
        and all(_alike(then, now, ScenarioSection, "scenarios", n, but=("lgd",)) for n in names)
        and _alike(then, now, MacroSection, "macro")
        and same("projection", "reversion")
        and same_date
    )
    same_lgds = (
        same("ecl", "lgd_factor")
        and _alike(then, now, LgdSection, "lgd")
        and (today.loss_model is None or same_model)
        and (today.lgd_factor is None or then["seed"] == today.seed)
        and all(same("scenarios", name, "lgd") for name in {*names, *now["spec"]["scenarios"]})
    )
    same_rule = all(
        same("ecl", "staging", key)
        for key in then["spec"]["ecl"]["staging"]
        if key != "origination_outlook"  # a method
    )
    same_cycle = earlier is not None and (
        not paths.starts_from_the_cycle(earlier.fit)
        or (same_date and same_model and causes.have_same_history(earlier.fit, today.fit))
    )
    found = {
        causes.WRITE_OFFS: same_tape,
        causes.TIME: same_tape,
        causes.RATINGS: same_tape,
        causes.STAGES: same_tape and same_rule and same_scenarios and same_model and same_cycle,
        causes.LGDS: same_tape and same_lgds,
        causes.SCENARIOS: same_scenarios,
        causes.CYCLE: same_cycle and same_model,
        causes.MODEL: same_model,
    }
    return frozenset(cause for cause, is_same in found.items() if is_same)


def _same_model(earlier: Basis, today: Basis, any_seed: bool) -> bool:
    """The same fit, or one made again from the same data, model and seed; used in the same way."""
    a: Any = earlier.fit
    b: Any = today.fit
    uses = [
        (basis.step, basis.discounting, fit.term_structure, fit.scale, dict(fit.view.obligor))
        for basis, fit in ((earlier, a), (today, b))
    ]
    models = [fit.model.to_dict() | {"revision": None} for fit in (a, b)]
    if uses[0] != uses[1] or models[0] != models[1]:
        return False
    if not (a.spec and b.spec):
        draws, others = a.sample.flat, b.sample.flat
        return all(np.array_equal(values, others.get(name)) for name, values in draws.items())
    then, now = ({"spec": fit.spec, "inputs": fit.spec.get("inputs", {})} for fit in (a, b))
    return (
        (any_seed or a.sampler.seed == b.sampler.seed)
        and _alike(then, now, Data, "data", but=_CODES)
        and _alike(then, now, ReferenceSection, "reference", but=_CODES)
        and _alike(then, now, MacroSection, "macro")
    )


def _at(table: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        table = (table or {}).get(key)
    return table


def _alike(
    then: Record,
    now: Record,
    section: type[Settings],
    *keys: str,
    but: tuple[str, ...] = (),
    only: str | None = None,
) -> bool:
    """Whether a section says the same in both. Keys that a release lacked are at their defaults."""
    found = []
    for record in (then, now):
        table = _at(record["spec"], keys) or {}
        table = {key: value for key, value in table.items() if value is not None and key not in but}
        try:
            table = section.checked(table).model_dump(mode="json") if table else {}
        except InputError:
            return False
        found.append(_by_checksum(table.get(only) if only else table, record["inputs"]))
    return found[0] == found[1]


def _by_checksum(value: Any, checksums: Mapping[str, str]) -> Any:
    """With each file's checksum in place of its name, since a renamed file is the same file."""
    if not isinstance(value, dict):
        return value
    table = {key: _by_checksum(part, checksums) for key, part in value.items()}
    if isinstance(name := table.get("file"), str):
        table["file"] = checksums.get(name.replace("\\", "/"), name)
    return table
