"""The calibrations of a bench. Their kinds, and how they reach a sample, are in `data`."""

from ..data import Calibration
from ..data.internal import Calibrations
from ._bench_file import CalibrationTable

__all__ = ["Calibration", "no_calibrations"]


def no_calibrations(table: CalibrationTable) -> Calibrations:
    """What a bench starts with: only what its file assumes."""
    return Calibrations(table.spot_uncertainty, table.offset_uncertainty, table.max_age)
