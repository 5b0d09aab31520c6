"""One portfolio's spec, read and rehearsed without a fit."""

from __future__ import annotations

import pandas as pd

from bayes_rt.errors import collected, warn
from bayes_rt.files import PathLike
from bayes_rt.workflow import pinning, steps
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec, read_spec


def check_inputs(spec: PathLike | Spec, pin: PathLike | None = None) -> pd.DataFrame:
    """See `pipeline.check_inputs`."""
    inputs = Inputs(read_spec(spec) if pin is None else pinning.unpinned(read_spec(spec)))
    warnings: list[str] = []
    try:
        with collected() as warnings:
            inputs.read("scale", "model", "data", *steps.PROJECTED, *steps.BESIDE)
    finally:
        for message in warnings:
            warn(message)
    steps.rehearse(inputs)
    steps.rehearse_review(inputs)
    if pin is not None:
        pinning.write(inputs, pin, warnings)
    return inputs.reading()
