"""The streams of random numbers that projection, valuation and the checks draw from one seed."""

from enum import IntEnum


class Stream(IntEnum):
    """Use as `default_rng([seed, Stream.X])`. To change a number would move released results."""

    LGD_FACTOR = 3
    REALISED_LOSS = 4
    STRESS_SYSTEMATIC = 5
    STRESS_IDIOSYNCRATIC = 6
    SCENARIO_CHOICE = 7
    PREDICTIVE_CHECKS = 8
    # Two tests may share a stream, since no result combines their draws.
    STATIC_POOLS = TIME_HOMOGENEITY = 9
    BACKTEST = RATING_MOMENTUM = 10
    LGD_DRAWS = 12
    LGD_CHECKS = 13
