"""What a reader is told beside the file, and what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from models.basics import Polarity
from models.errors import InputError
from results.columns import Columns
from results.datasets import Dataset, DcSweep, Finding, TwoPort


class NotMeasurement(InputError):
    """A file of another kind. In a folder it is passed over, where a damaged one is not."""


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open."""

    columns: tuple[str, ...] = ()
    bias: Mapping[str, float] = field(default_factory=dict)
    """Constants that a file does not hold."""
    polarity: Polarity | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


@dataclass
class Contents:
    """Names and purposes of the datasets are provisional: they depend on the other files."""

    datasets: list[Dataset]
    temperature: float | None = None
    remarks: list[Finding] = field(default_factory=list)
    simulated: bool = False
    de_embedded: list[TwoPort] = field(default_factory=list)
    """The file's own de-embedding of its two-ports, where it holds that."""


def dc_contents(table: Columns, temperature: float | None = None) -> Contents:
    return Contents([DcSweep("", "gummel_forward", table)], temperature)
