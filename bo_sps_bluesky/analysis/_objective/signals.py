"""The kinds of signal that a fit knows."""

from ...data import Dataset, DelayScan, Scan, Sweep, Waveform
from .delay_term import DelayTerm
from .lockin_term import ScanTerm, SweepTerm
from .terms import Term
from .waveform_term import WaveformTerm

_TERMS: dict[type, type[Term]] = {
    Waveform: WaveformTerm,
    Sweep: SweepTerm,
    Scan: ScanTerm,
    DelayScan: DelayTerm,
}


def _term_class(dataset: Dataset) -> type[Term]:
    return next(term for kind, term in _TERMS.items() if isinstance(dataset, kind))


def terms_of(dataset: Dataset, group: int) -> list[Term]:
    """The terms of a dataset in the measurement numbered `group`."""
    return _term_class(dataset).of(dataset, group)


def describe(dataset: Dataset) -> str:
    """A dataset's setting in a few words."""
    return _term_class(dataset).describe(dataset)


def why_unusable(dataset: Dataset) -> str | None:
    """The reason that a dataset can add nothing to a fit, if there is one."""
    return _term_class(dataset).why_unusable(dataset)
