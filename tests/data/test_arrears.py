"""Scales of arrears buckets."""

import numpy as np
import pytest

from bayes_rt.data.arrears import BUCKETS, bucket, buckets_of
from bayes_rt.data.scale import Scale


@pytest.mark.parametrize(
    ("grades", "starts"),
    [
        (BUCKETS, [0, 1, 31, 61, 91]),
        (("0", "1-29", "30-59", "60-89"), [0, 1, 30, 60, 90]),
        (("0-30", "30-60", "60-90"), [0, 31, 61, 91]),
        (("Up to date", "1 to 15 days", "16\u201345 DPD"), [0, 1, 16, 46]),
        (("current", "1-30", "61-90"), None),
        (("current", "1-30", "30+"), None),
        (("0-20", "21-60", "61-100"), None),
        (("0", "1", "2", "3"), None),
        (("current",), None),
        (("A", "B"), None),
    ],
)
def test_buckets_are_ranges_of_days_without_a_gap(grades, starts):
    found = buckets_of(Scale(grades))
    assert (None if found is None else found.tolist()) == starts


def test_default_is_more_than_90_days():
    days = np.array([-3, 0, 1, 30, 31, 60, 61, 90, 91, 400])
    assert bucket(days, buckets_of(Scale(BUCKETS))).tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
