"""Supervisory tests and calibration, on plain arrays.

Each test takes one year's counts, best grade first, and returns a `Result`.
"""

from bayes_rt.validation.accuracy import jeffreys_test, lgd_test
from bayes_rt.validation.calibration import Calibration, calibrate
from bayes_rt.validation.most_prudent import pluto_tasche, pluto_tasche_of_panel
from bayes_rt.validation.ranking import auc_change_test, auc_estimate
from bayes_rt.validation.result import Result
from bayes_rt.validation.stability import bandwidth, herfindahl_test, migration_z_test

__all__ = [
    "Calibration",
    "Result",
    "auc_change_test",
    "auc_estimate",
    "bandwidth",
    "calibrate",
    "herfindahl_test",
    "jeffreys_test",
    "lgd_test",
    "migration_z_test",
    "pluto_tasche",
    "pluto_tasche_of_panel",
]
