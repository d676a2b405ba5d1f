"""What was measured, in one form for every instrument and file. SI units and true signs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from models.basics import Array, Mask
from models.edges import Edge
from models.transient import Inverter

READINGS = ("vbe", "vce", "ib", "ic", "ie")
CURRENTS = READINGS[2:]
DC_COLUMNS = ("curve", *READINGS, "forced", "flags", "pulse_width")

CurvePurpose: TypeAlias = Literal[
    "survey",
    "gummel_forward",
    "gummel_reverse",
    "output_forward",
    "output_reverse",
    "saturation",
    "forced_beta",
]
DcPurpose: TypeAlias = Literal[
    CurvePurpose,
    "identify",
    "trim",
    "spot_bias",
    "spot_gain",
    "spot_inverse",
    "spot_slopes",
    "spot_saturated",
    "spot_series",
    "offset",
    "leakage",
    "multiplication",
    "breakdown",
]
TwoPortPurpose: TypeAlias = Literal["hot", "cold", "raw", "spot_low", "spot_high", "inverse"]

FITTED_PURPOSES = (*get_args(CurvePurpose), "hot", "cold")
"""Of the datasets that the card is fitted to."""
LEAKAGES = ("ices", "iceo", "iebo", "icbo")
"""What the curves of a leakage sweep measure, by their number modulo four."""


class Finding(NamedTuple):
    """Something that the user should know about a run: what was seen, and what to do."""

    code: str
    message: str


@dataclass(frozen=True)
class DcSweep:
    """A table with the columns DC_COLUMNS.

    `forced` and `flags` hold words separated by spaces. A flag such as `noise_floor:ib` is about
    one reading, and one without a colon is about the whole point.
    """

    name: str
    purpose: DcPurpose
    table: pd.DataFrame

    def __getitem__(self, column: str) -> Array:
        return self.table[column].to_numpy(dtype=float)

    def has_word(self, column: str, word: str) -> Mask:
        return np.array([word in cell.split() for cell in self.table[column]], dtype=bool)

    def trusted(self, reading: str) -> Array:
        """A column with NaN in place of whatever is flagged."""
        doubtful = [
            any(flag.partition(":")[2] in ("", reading) for flag in cell.split())
            for cell in self.table["flags"]
        ]
        return np.where(doubtful, np.nan, self[reading])

    def curves(self) -> list[Mask]:
        return [self["curve"] == number for number in np.unique(self["curve"])]


@dataclass(frozen=True)
class TwoPort:
    """Common-emitter admittances (n, 2, 2), port 1 the base. `raw` ones include the socket."""

    name: str
    purpose: TwoPortPurpose
    frequency: Array
    y: Array
    bias: Mapping[str, float] = field(default_factory=dict)
    """vbe, vce, ib and ic at the socket."""


@dataclass(frozen=True)
class Waveform:
    """One edge of the drive, at the generator's terminal, and the collector's answer."""

    name: str
    edge: Edge
    time: Array
    drive: Array
    collector: Array
    circuit: Inverter
    generator_resistance: float
    bandwidth: float
    clipped: bool = False


Dataset: TypeAlias = DcSweep | TwoPort | Waveform


def dc_table(
    curve: ArrayLike,
    readings: Mapping[str, Array],
    forced: str,
    at_limit: Mask,
    pulse_width: float | None = None,
) -> pd.DataFrame:
    """A DC table in which whatever `readings` lacks is empty."""
    overflow = np.any([~np.isfinite(values) for values in readings.values()], axis=0)
    flags = np.where(at_limit, "compliance", np.where(overflow, "overflow", ""))
    columns = {"curve": curve, **readings, "forced": forced, "flags": flags.tolist()}
    table = pd.DataFrame(columns).reindex(columns=DC_COLUMNS)
    table["pulse_width"] = pulse_width or np.nan
    return table
