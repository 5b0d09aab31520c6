"""The streams of random numbers that projection, valuation and the checks draw from one seed."""

import zlib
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
    NEW_SEGMENT = 14
    PAIRING_OF_DRAWS = 15
    SHARED_SHOCKS = 16
    GROUP_REALISED_LOSS = 17


def named(name: str) -> int:
    """A further key of a stream, for one segment or portfolio. Adding others leaves it as it is."""
    return zlib.crc32(name.encode(errors="backslashreplace"))
