"""The spec's tables `[validation]` and `[calibration]`."""

from __future__ import annotations

from pydantic import Field, model_validator

from bayes_rt.errors import InputError
from bayes_rt.settings import Settings
from bayes_rt.validation.result import AMBER_BELOW, RED_BELOW


class ValidationSettings(Settings):
    """The year that is tested, the one against which changes are measured, and the p-values below
    which a test is amber and red."""

    period: str | None = None
    initial: str | None = None
    amber: float = Field(default=AMBER_BELOW, gt=0, lt=1)
    red: float = Field(default=RED_BELOW, gt=0, lt=1)

    @model_validator(mode="after")
    def _red_is_worse(self) -> ValidationSettings:
        if self.red > self.amber:
            raise InputError(
                f"red ({self.red:g}) is above amber ({self.amber:g}). Each is the p-value below "
                "which a test gets that light, so make red the smaller."
            )
        return self


class CalibrationSettings(Settings):
    """How prudent the calibrated PDs are. The last two keys are for the Pluto-Tasche bound."""

    confidence: float = Field(default=0.9, gt=0, lt=1)
    floor: float = Field(default=0.0005, ge=0, lt=1)
    correlation: float = Field(default=0.12, ge=0, lt=1)
    persistence: float = Field(default=0, ge=0, lt=1)
