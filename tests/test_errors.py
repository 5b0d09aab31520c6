import numpy as np
import pytest

from bayes_rt.errors import count_of


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((0, "loan"), "0 loans"),
        ((1, "loan"), "1 loan"),
        ((np.int64(1200), "loan"), "1,200 loans"),
        ((1.0, "loan has", "loans have"), "1 loan has"),
        ((2, "loan has", "loans have"), "2 loans have"),
        ((1.5, "year"), "1.5 years"),
    ],
)
def test_a_noun_agrees_with_its_count(arguments, text):
    assert count_of(*arguments) == text
