import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.review.backtesting import Backtest, beside_simple_forecasts


def errors(defaults, predicted):
    """Of 100 obligors a year, whose last years were predicted at these rates."""
    years = [str(2000 + t) for t in range(len(defaults))]
    moves = [[[100 - d, 0, d], [0, 0, 0]] for d in defaults]
    data = brt.Transitions(brt.Scale(("A", "B")), np.array(moves), periods=tuple(years))
    rates = pd.DataFrame({"period": years[-len(predicted) :], "years": 1.0, "predicted": predicted})
    forecasts = beside_simple_forecasts(data, rates)
    return Backtest(None, None, rates, 0.9, (), forecasts).errors().set_index("forecast")


def test_bias_and_rmse_beside_the_simple_forecasts():
    found = errors([1, 3, 8, 4], [0.04, 0.08])
    assert found["bias"].to_dict() == pytest.approx(
        {"model": 1, "last_period": 11 / 12, "long_run_mean": 6 / 12}
    )
    expected = [np.log(2), np.hypot(np.log(3 / 8), np.log(2)) / 2**0.5, np.log(4) / 2**0.5]
    assert found["rmse_log"].tolist() == pytest.approx(expected)
    assert not found["added_defaults"].any()


def test_a_period_without_defaults_is_kept_and_declared():
    found = errors([2, 0], [0.01])
    assert found["rmse_log"].tolist() == pytest.approx(np.log([3, 5, 5]))
    assert found["bias"].isna().all()
    assert found.iloc[0][["periods_without_defaults", "added_defaults"]].tolist() == [1, 0.5]
