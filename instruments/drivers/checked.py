"""What analyzers, pulsers and scopes share: a check before, during and after each setting."""

from collections.abc import Mapping
from typing import ClassVar

from instruments.drivers.base import Driver, number
from models.errors import InputError
from models.units import show

_RESET_TIME = 10.0


class CheckedDriver(Driver):
    paced: ClassVar[bool] = False
    """It loses commands that arrive together, so each is followed by `*OPC?`."""

    def require(self, what: str, value: float, span: tuple[float, float], unit: str = "") -> None:
        if not span[0] <= value <= span[1]:
            raise InputError(
                f"{self.link.name}: {what} of {show(value, unit)} is outside what a {self.title} "
                f"can do ({show(span[0], unit)} to {show(span[1], unit)})."
            )

    def reset(self) -> None:
        self.link.write("*RST")
        self.link.query_number("*OPC?", _RESET_TIME)
        self.drain_errors()

    def send(self, *commands: str) -> None:
        """Asks for errors after each command, so that a message can name the one at fault."""
        for command in commands:
            self.link.write(command)
            if self.paced:
                self.link.query_number("*OPC?")
            self.raise_errors(command)

    def apply(self, settings: Mapping[str, float], advice: str = "") -> None:
        """Reads back only when all are set, since one setting can move another."""
        self.send(*(f"{header} {number(value)}" for header, value in settings.items()))
        for header, value in settings.items():
            self.confirm(f"{header}?", value, advice)

    def confirm_word(self, query: str, *expected: str) -> None:
        if (found := self.link.query(query)).upper() not in expected:
            raise self.link.fault(query, f"it reads {found[:40]!r} where {expected[0]} was set.")
