"""What a fit says of the bench and the data, and the verdict that follows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Verdict = Literal["sound", "unchecked", "suspect"]
MEANINGS: dict[Verdict, str] = {
    "sound": "the data agree with the model and with each other",
    "unchecked": "the model fits, but these data could not show every fault that would matter",
    "suspect": "the data contradict the model or each other",
}


@dataclass(frozen=True)
class Diagnosis:
    """A fault of the bench or of the data.

    Attributes
    ----------
    cause : str
        Such as "leak", "high_pass", "mains", "edges", "zero", "duty", "odd_dataset", "air" or
        "unexplained". The manual's page of symptoms lists them all.
    message : str
        What was seen, how far it moved the result, and what to do at the bench.
    datasets : list of str
        The names of the datasets that show it. Empty if it is not of particular ones.
    corrected : bool
        Whether the result allows for it.

    Examples
    --------
    >>> Diagnosis("leak", "Pump light reaches the detector.", ["x.csv"], True).to_dict()["cause"]
    'leak'
    """

    cause: str
    message: str
    datasets: list[str] = field(default_factory=list)
    corrected: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The diagnosis as plain values."""
        return asdict(self)

    def __str__(self) -> str:
        return self.message


def verdict_of(seen: Sequence[Diagnosis], unchecked: Sequence[Diagnosis]) -> Verdict:
    """The verdict on the faults that the data show, and on those that they could not show."""
    # One that is in both lists, such as air, is known from the sample and contradicts no data.
    if any(not diagnosis.corrected and diagnosis not in unchecked for diagnosis in seen):
        return "suspect"
    return "unchecked" if unchecked else "sound"
