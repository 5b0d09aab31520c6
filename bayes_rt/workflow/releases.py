"""The methods that an earlier release's run.json does not record.

The first two releases record none, and both say 0.1.0.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bayes_rt.losses.methods import NOT_USED

_BEFORE_THE_DISCLOSURES = {
    "ecl_at_purchase": NOT_USED,
    "arrears_buckets": NOT_USED,
    "standard": "ifrs9",
}
_OF_BOTH = _BEFORE_THE_DISCLOSURES | {
    "start": "average",
    "extrapolation": "linear",
    "elapsed_months": "kept",
    "instalments": NOT_USED,
}
_OF_5C3B71C = _OF_BOTH | {
    "release": "0.1.0 (5c3b71c)",
    "scenario_start": "reporting date",
    "origination_pd": "against the model's PD",
    "origination_drivers": "used",
    "staging_flags": "used",
    "maturities": "exact",
    "term_rounding": "by column",
    "prepayment": "used",
}
# It had no revolving lines, and its rounding of terms is all in `maturities`.
_OF_957F257 = _OF_BOTH | {
    "release": "0.1.0 (957f257)",
    "scenario_start": "first period",
    "origination_outlook": "ttc",
    "origination_pd": NOT_USED,
    "origination_drivers": NOT_USED,
    "staging_flags": NOT_USED,
    "maturities": "whole months",
    "prepayment": NOT_USED,
}


def methods_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """The methods of the run whose run.json is `record`, but for its fit's own."""
    if "valuation" not in record:
        return dict(_OF_957F257)
    if "methods" in record["valuation"]:
        return _BEFORE_THE_DISCLOSURES | record["valuation"]["methods"]
    ecl = record["spec"]["ecl"]
    found: dict[str, Any] = {"origination_outlook": ecl["staging"]["origination_outlook"]}
    if ecl["revolving_life"]:
        found["revolving_life"] = {"for": "lines with no maturity", "years": ecl["revolving_life"]}
    return _OF_5C3B71C | found
