"""The content of `run.json`: what was tested, with what, and which data files there are."""

from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from models.basics import Polarity
from models.card import PARAMETERS
from models.edges import Edge
from models.fit.constraints import Constraints
from models.transient import Inverter
from results.datasets import LEAKAGES, DcPurpose, Finding, TwoPortPurpose
from results.schema import Amperes, Strict, Volts, number_in

FORMAT = 1
LIMIT_UNITS = {"hfe": "", "vce_sat": "V", "vbe_sat": "V", "f_t": "Hz"} | dict.fromkeys(
    LEAKAGES, "A"
)
_CONDITIONS = {
    "hfe": ("ic", "vce"),
    "f_t": ("ic", "vce"),
    "vce_sat": ("ic", "ib"),
    "vbe_sat": ("ic", "ib"),
    "icbo": ("vcb",),
    "ices": ("vce",),
    "iceo": ("vce",),
    "iebo": ("veb",),
}

State = Literal["running", "complete", "interrupted", "failed"]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]


class Limit(Strict):
    """A line of a datasheet, in magnitudes."""

    quantity: Literal["hfe", "vce_sat", "vbe_sat", "f_t", "icbo", "ices", "iceo", "iebo"]
    ic: Amperes | None = None
    vce: Volts | None = None
    vcb: Volts | None = None
    veb: Volts | None = None
    ib: Amperes | None = None
    min: float | None = None
    max: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _bounds_in_their_unit(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        if isinstance(content.get("quantity"), str):
            content = content | {"quantity": content["quantity"].strip().lower()}
        unit = LIMIT_UNITS.get(str(content.get("quantity")), "")
        bounds = {k: content[k] for k in ("min", "max") if isinstance(content.get(k), str)}
        return content | {key: number_in(unit, text) for key, text in bounds.items()}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for condition in _CONDITIONS[self.quantity]:
            if getattr(self, condition) is None:
                raise ValueError(f"a limit on {self.quantity} needs {condition}")
        if self.quantity in LEAKAGES and self.min is not None:
            raise ValueError(f"a limit on {self.quantity} takes only max")
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if not bounds or bounds != sorted(bounds) or not bounds[0] > 0:
            raise ValueError("a limit needs min, max or both, above zero and in that order")
        return self

    @property
    def reverse_bias(self) -> float:
        """Of a limit on a leakage current."""
        return float(getattr(self, _CONDITIONS[self.quantity][0]))


class Subject(Strict):
    """What the part should be."""

    name: str
    description: str = ""
    ratings: dict[str, float] = Field(default_factory=dict)
    ic: float | None = None
    vce: float | None = None
    limits: list[Limit] = Field(default_factory=list)


class DcEntry(Strict):
    kind: Literal["dc"] = "dc"
    name: Name
    purpose: DcPurpose


class TwoPortEntry(Strict):
    kind: Literal["two_port"] = "two_port"
    name: Name
    purpose: TwoPortPurpose


class WaveformEntry(Strict):
    kind: Literal["waveform"] = "waveform"
    name: Name
    edge: Edge
    circuit: Inverter
    generator_resistance: float
    bandwidth: float
    clipped: bool


class CvEntry(Strict):
    kind: Literal["capacitance"] = "capacitance"
    name: Name
    junction: Literal["be", "bc"]


class FitOptions(Strict):
    """What the user has settled for the fit. An end that is open is null."""

    fixed: dict[str, float | None] = Field(default_factory=dict)
    """Null is infinity."""
    bounds: dict[str, tuple[float, float | None]] = Field(default_factory=dict)
    ranges: dict[Literal["vbe", "vce", "ib", "ic", "frequency"], tuple[float, float | None]] = (
        Field(default_factory=dict)
    )

    @model_validator(mode="after")
    def _of_a_card(self) -> Self:
        if unknown := sorted({*self.fixed, *self.bounds} - set(PARAMETERS)):
            raise ValueError(f"{unknown[0]} is not a parameter of the card")
        return self

    @property
    def constraints(self) -> Constraints:
        fixed = {name: inf if value is None else value for name, value in self.fixed.items()}
        return Constraints(fixed, {k: (low, high or inf) for k, (low, high) in self.bounds.items()})


Entry = Annotated[DcEntry | TwoPortEntry | WaveformEntry | CvEntry, Field(discriminator="kind")]


class RunRecord(Strict):
    format: Literal[1] = 1
    bjtrig: str
    state: State = "running"
    simulated: bool
    polarity: Polarity
    temperature: float = Field(gt=0)
    temperature_assumed: bool
    part: Subject
    bench: dict[str, Any] = Field(default_factory=dict)
    instruments: dict[str, str] = Field(default_factory=dict)
    """Each instrument's reply to *IDN?."""
    sources: dict[str, str] = Field(default_factory=dict)
    """The file that each imported dataset came from."""
    settings: dict[str, Any] = Field(default_factory=dict)
    fit: FitOptions = Field(default_factory=FitOptions)
    started: str
    finished: str | None = None
    bench_time: float | None = None
    datasets: list[Entry] = Field(default_factory=list)
    findings: list[Finding] = Field(default_factory=list)
