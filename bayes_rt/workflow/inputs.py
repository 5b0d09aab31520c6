"""The files that a spec names, read."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bayes_rt.data.labels import Labels
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Macro, Scenario, dated
from bayes_rt.data.reference import scale_for, with_reference
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.data.workouts import Workouts
from bayes_rt.errors import InputError, count_of
from bayes_rt.files import sha256
from bayes_rt.losses.movement import Earlier
from bayes_rt.readers.counts import read_counts
from bayes_rt.readers.loans import read_loans
from bayes_rt.readers.macro import read_macro, read_series
from bayes_rt.readers.matrix import read_reference
from bayes_rt.readers.scale import read_scale
from bayes_rt.readers.tape.denomination import Denomination
from bayes_rt.readers.window import window
from bayes_rt.readers.workouts import read_workouts
from bayes_rt.readers.write_offs import read_write_offs
from bayes_rt.transitions.challengers.cohort import Cohort
from bayes_rt.transitions.family import Family
from bayes_rt.workflow import previous
from bayes_rt.workflow.data_inputs import DataInputs
from bayes_rt.workflow.spec import Spec, read_spec


class Inputs(DataInputs):
    """Each input is read when first used. `notes` gathers what was read, dropped and changed."""

    spec: Spec

    def _obligor_columns(self) -> tuple[str, ...]:
        return self.spec.model.chosen.obligor_columns()

    @cached_property
    def projection_scale(self) -> Scale | None:
        source = self.spec.projection.scale
        return self._noted(read_scale(self.located(source), labels=self.labels)) if source else None

    @cached_property
    def model(self) -> Family:
        section = self.spec.model
        if section.reference is None:
            return section.chosen
        reference = read_reference(
            self.located(section.reference),
            self.scale,
            labels=self.labels,
            period=self.spec.data.period,
        )
        self.notes += reference.attrs["notes"]
        return Cohort(**{**section.chosen.model_dump(), "reference": reference})

    @cached_property
    def data(self) -> Transitions:
        section, own = self.spec.reference, self.own_data
        if section is None:
            return own
        try:
            return with_reference(own, self.reference, section.grades)
        except InputError as error:
            raise InputError(f"[reference]: {error}") from None

    @cached_property
    def reference(self) -> Transitions:
        section, d = self.spec.reference, self.spec.data
        assert section is not None
        inherited = set(Labels.model_fields)
        if section.scale or section.grades:  # the portfolio's aliases point at its own grades
            inherited.remove("aliases")
        labels = Labels(
            **d.model_dump(include=inherited)
            | section.model_dump(include=set(Labels.model_fields), exclude_unset=True)
        )
        scale = scale_for(section.grades, self.scale)
        if section.scale:
            scale = self._noted(read_scale(self.located(section.scale), labels=labels))
        data = read_counts(
            self.located(section.counts),
            scale,
            period=d.period,
            withdrawn=d.withdrawn,
            labels=labels,
        )
        return self._noted(window(data, section.start, section.end))

    @cached_property
    def macro(self) -> Macro | None:
        if self.spec.macro is None:
            return None
        macro = read_macro(self.located(self.spec.macro.history), self.spec.macro.drivers)
        self._noted(macro.history)
        return macro

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        history = self.macro.history if self.macro else None
        scenarios = {
            name: Scenario(
                self._noted(read_series(self.located(s.file))) if s.file else None,
                s.weight,
                s.downgrade_rates,
                s.lgd,
                history,
                s.start,
                upgrade_rates=s.upgrade_rates,
                collateral=s.collateral,
            )
            for name, s in self.spec.scenarios.items()
        }
        return dated(scenarios, self._today())  # for the PD curves, which take no loans

    def _today(self) -> int | None:
        try:
            return self.loans.reporting_month if self.loans else None
        except InputError:  # reported when the loans are asked for
            return None

    @cached_property
    def loans(self) -> Loans | None:
        ecl, lgd = self.spec.ecl, self.spec.lgd
        if ecl is None:
            return None
        loans = read_loans(
            self.located(ecl.loans),
            reporting_date=ecl.reporting_date,
            lgd=ecl.lgd,
            ccf=ecl.ccf,
            schedule=ecl.schedule and self.located(ecl.schedule),
            labels=self.labels,
            drivers=self.spec.model.chosen.obligor_columns(),
            currencies=ecl.currencies,
            revolving_life=ecl.revolving_life,
            prepayment=ecl.prepayment,
            scale=self._scale_of_loans(),
            needs_lgd=not (lgd and lgd.workouts) or lgd.tape == "scale",
        )
        if lgd and lgd.workouts and lgd.tape is None and np.nansum(loans.lgd) > 0:
            raise InputError(
                f"{loans.source}: has LGDs of its own, and the workouts give LGDs too. Under "
                '[lgd], set tape = "replace" to use the workouts\' alone, or "scale" to keep '
                "the tape's ranking of the loans at the workouts' level."
            )
        if ecl.currency:
            if not Denomination(ecl.currency.upper(), {}).agrees_with(
                Denomination(loans.currency, {})
            ):
                raise InputError(
                    f"ecl.currency says {ecl.currency}, but the amounts of {loans.source} are in "
                    f"{loans.currency}. Correct the key, or convert the amounts with currencies."
                )
            loans = replace(loans, currency=ecl.currency)
        return self._noted(loans)

    @cached_property
    def workouts(self) -> Workouts | None:
        section, ecl = self.spec.lgd, self.spec.ecl
        if section is None or section.workouts is None:
            return None
        as_of = section.as_of or (ecl.reporting_date if ecl else None)
        with suppress(InputError):  # reported when the loans are asked for
            as_of = as_of or (self.loans.reporting_date if self.loans else None)
        flows = section.cash_flows and self.located(section.cash_flows)
        return self._noted(
            read_workouts(self.located(section.workouts), as_of=as_of, cash_flows=flows)
        )

    def _scale_of_loans(self) -> Scale | None:
        try:
            return self.projection_scale or self.scale
        except InputError:  # reported when the scale is asked for
            return None

    def _previous_files(self) -> dict[str, Path]:
        folders = self.spec.ecl.previous_folders if self.spec.ecl else []
        names = [Path(folder, file) for folder in folders for file in previous.FILES]
        return {path.as_posix(): self.spec.path.parent / path.expanduser() for path in names}

    @cached_property
    def earlier(self) -> Earlier | None:
        ecl, loans = self.spec.ecl, self.loans
        if ecl is None or loans is None or not ecl.previous:
            return None
        folders = [self.spec.path.parent / Path(name).expanduser() for name in ecl.previous_folders]
        write_offs = None
        if ecl.write_offs:
            write_offs = read_write_offs(self.located(ecl.write_offs), loans, ecl.currencies)
            self.notes += write_offs.attrs["notes"]
        now = {"spec": self.spec.resolved(), "inputs": self.checksums()}
        found = previous.opening(folders, loans, write_offs, self.scenarios, now)
        self.notes.append(
            f"{folders[0].name}: Read the previous ECL, {found.loans['ecl'].sum():,.2f}, of "
            f"{count_of(len(found.loans), 'loan')}{f' at {found.date}' if found.date else ''}."
        )
        return found

    @cached_property
    def challengers(self) -> list[Spec]:
        return [read_spec(self.spec.path.parent / name) for name in self.spec.review.challengers]

    def files(self) -> list[Path]:
        """The spec, and every file that it or a challenger names."""
        named = (file for spec in self.challengers for file in DataInputs(spec).files())
        return [*super().files(), *named, *self._previous_files().values()]

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that the spec names and that exists, by its name there."""
        earlier = self._previous_files().items()
        found = super().checksums() | {n: sha256(path) for n, path in earlier if path.is_file()}
        for spec in self.challengers:
            own = spec.model_copy(update={"review": type(spec.review)()})
            found |= {spec.path.name: sha256(spec.path)} | Inputs(own).checksums() | found
        return found
