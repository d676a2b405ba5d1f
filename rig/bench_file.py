"""Bench files: which instruments there are, the role of each, and the fixtures."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from instruments.bench import Connection
from instruments.drivers import DRIVERS
from instruments.drivers.base import Driver
from instruments.link import check_address
from instruments.roles import Abilities, DcFixture, RfFixture, SwitchingFixture
from models.errors import InputError
from results.schema import Hertz, Ohms, Positive, Strict, in_unit
from rig.toml_files import read_toml

FORMAT = 1

_SINGLE_ROLES = ("analyzer", "pulser", "scope")
_Stray = Annotated[float, in_unit("F"), Field(ge=0, le=1e-6)]


class _Instrument(Strict):
    driver: str
    resource: str

    @field_validator("driver")
    @classmethod
    def _known(cls, name: str) -> str:
        if (spelt := name.strip().lower()) not in DRIVERS:
            raise ValueError(f"there is no driver {name!r}. Choose from {', '.join(DRIVERS)}")
        return spelt

    @field_validator("resource")
    @classmethod
    def _addressable(cls, resource: str) -> str:
        return _address(resource)

    @property
    def kind(self) -> type[Driver]:
        return DRIVERS[self.driver]


class _Roles(Strict):
    base: str | None = None
    collector: str | None = None
    analyzer: str | None = None
    pulser: str | None = None
    scope: str | None = None
    handler: str | None = None

    @field_validator("base", "collector", *_SINGLE_ROLES)
    @classmethod
    def _spelt_as_keys_are(cls, name: str) -> str:
        return name.strip().lower()

    @field_validator("handler")
    @classmethod
    def _addressable(cls, resource: str) -> str:
        return _address(resource)


class _Dc(Strict):
    four_wire: bool = DcFixture.four_wire
    open_emitter: bool = DcFixture.open_emitter


class _Rf(Strict):
    lowest_frequency: Hertz = RfFixture.lowest_frequency
    highest_frequency: Hertz = RfFixture.highest_frequency
    tee_resistance: Annotated[float, in_unit("Ω"), Field(ge=0)] = RfFixture.tee_resistance

    @model_validator(mode="after")
    def _wide_enough(self) -> Self:
        if self.highest_frequency < 10 * self.lowest_frequency:
            raise ValueError("highest_frequency must be ten times lowest_frequency or more")
        return self


class _Switching(Strict):
    base_resistor: Ohms | None = None
    collector_resistor: Ohms | None = None
    base_capacitance: _Stray = SwitchingFixture.base_capacitance
    collector_capacitance: _Stray = SwitchingFixture.collector_capacitance
    probe_factor: Positive = SwitchingFixture.probe_factor


class _Fixtures(Strict):
    dc: _Dc = Field(default_factory=_Dc)
    rf: _Rf = Field(default_factory=_Rf)
    switching: _Switching = Field(default_factory=_Switching)


class BenchFile(Strict):
    format: Literal[1] = 1
    instruments: dict[str, _Instrument]
    roles: _Roles = Field(default_factory=_Roles)
    fixtures: _Fixtures = Field(default_factory=_Fixtures)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.roles.model_dump(exclude_none=True, exclude={"handler"}):
            self._assign_roles()
        self.connections()
        return self

    def connections(self) -> list[Connection]:
        """The instruments that have a role. No other one is opened."""
        (source, base), (other, collector) = map(self._channel, ("base", "collector"))
        if source != other or base == collector:
            raise ValueError("roles.base and roles.collector must be two channels of one SMU")
        found = [self._connection("base", source, "source", (base, collector))]
        for role in _SINGLE_ROLES:
            if (name := getattr(self.roles, role)) is not None:
                found.append(self._connection(role, name, role))
        return found

    @property
    def abilities(self) -> Abilities:
        limits: dict[str, Any] = {c.driver.role: c.driver.limits for c in self.connections()}
        return Abilities(
            **limits,
            dc=DcFixture(**dict(self.fixtures.dc)),
            rf=RfFixture(**dict(self.fixtures.rf)),
            switching=SwitchingFixture(**dict(self.fixtures.switching)),
        )

    def _assign_roles(self) -> None:
        for role in ("source", *_SINGLE_ROLES):
            able = [name for name, each in self.instruments.items() if each.kind.role == role]
            if len(able) > 1:
                raise ValueError(f"{' and '.join(able)} can do the same job: choose in [roles]")
            if able and role == "source":
                channels = self.instruments[able[0]].kind.channels
                self.roles.base, self.roles.collector = (f"{able[0]}.{c}" for c in channels[:2])
            elif able:
                setattr(self.roles, role, able[0])

    def _channel(self, role: str) -> tuple[str, str]:
        if (text := getattr(self.roles, role)) is None:
            raise ValueError(f"roles.{role} is missing: a bench needs an SMU on the {role}")
        name, dot, channel = text.rpartition(".")
        if not dot:
            raise ValueError(f"roles.{role} needs a channel as well, such as '{text}.a'")
        return name, channel

    def _connection(
        self, key: str, name: str, role: str, channels: tuple[str, ...] = ()
    ) -> Connection:
        if name not in self.instruments:
            raise ValueError(f"roles.{key} names {name!r}, but there is no [instruments.{name}]")
        instrument = self.instruments[name]
        if instrument.kind.role != role:
            raise ValueError(f"roles.{key}: {name} is a {instrument.kind.title}, and no {role}")
        if unknown := [each for each in channels if each not in instrument.kind.channels]:
            known = " and ".join(instrument.kind.channels)
            raise ValueError(f"roles: {name} has the channels {known}, but no {unknown[0]!r}")
        return Connection(name, instrument.kind, instrument.resource, channels)


def load_bench(path: Path) -> BenchFile:
    return read_toml(BenchFile, path, FORMAT)


def _address(resource: str) -> str:
    try:
        check_address(resource.strip())
    except InputError as error:
        raise ValueError(str(error)) from None
    return resource.strip()
