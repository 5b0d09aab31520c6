"""The spec's tables `[validation]` and `[calibration]`."""

from __future__ import annotations

from pydantic import Field

from bayes_rt.settings import Settings


class ValidationSettings(Settings):
    """The year that is tested, and the one against which changes are measured."""

    period: str | None = None
    initial: str | None = None


class CalibrationSettings(Settings):
    """How prudent the calibrated PDs are."""

    confidence: float = Field(default=0.9, gt=0, lt=1)
    floor: float = Field(default=0.0005, ge=0, lt=1)
    correlation: float = Field(default=0.12, ge=0, lt=1)
