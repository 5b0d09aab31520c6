"""Makes models/small_lender/november: the results from which the example's ECL has moved."""

from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import bayes_rt as brt
from bayes_rt.workflow.previous import FILES
from benchmarks.common import ROOT

FOLDER = ROOT / "models" / "small_lender"
DRAWS, PRIOR_DRAWS = 500, 100  # the folder is shipped, and a whole fit takes 9 MB


def thinned(fit: brt.Fit | brt.LGDFit) -> brt.Fit | brt.LGDFit:
    return replace(fit.thinned(DRAWS), prior=fit.prior.thinned(PRIOR_DRAWS))


if __name__ == "__main__":
    spec, kept = FOLDER / "november.toml", FOLDER / "november"
    fit = brt.run(spec).fit
    with TemporaryDirectory() as out:
        # November is valued on the thinned fit, so that the folder's figures are that fit's.
        brt.run(spec, out, fit=thinned(fit).with_lgd(thinned(fit.lgd)), report=False)
        kept.mkdir(exist_ok=True)
        for name in FILES:
            shutil.copyfile(Path(out, name), kept / name)
