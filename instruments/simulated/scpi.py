"""SCPI as the emulators speak it: long and short forms, optional nodes, suffixes and `;`."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

from instruments.simulated.emulator import Emulator, Refusal
from instruments.simulated.fixtures import Fixtures
from models.basics import Array

Reply: TypeAlias = str | bytes | float | bool
Parser: TypeAlias = Callable[[str], Any]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def _forms(pattern: str) -> str:
    """A regular expression for a manual's spelling, such as `[SOURce[1]:]FREQuency[:CW]`."""
    text = re.sub(r"([A-Z*][A-Z0-9]*)([a-z]*)", _both_forms, pattern)
    return text.replace("[", "(?:").replace("]", ")?")


def _both_forms(word: re.Match[str]) -> str:
    return re.escape(word[1]) + (f"(?:{word[2]})?" if word[2] else "")


def choice(*options: str) -> Parser:
    """A parser that gives the short form of the option that was named."""

    def parse(text: str) -> str:
        for option in options:
            if re.fullmatch(_forms(option), text, re.IGNORECASE):
                return re.sub("[a-z]", "", option)
        raise Refusal(-224, "Illegal parameter value")

    return parse


def switch(text: str) -> bool:
    return choice("ON", "OFF", "1", "0")(text) in ("ON", "1")


def real(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    if text[:1].isalpha() and math.isfinite(low):
        return low if choice("MINimum", "MAXimum")(text) == "MIN" else high
    raise Refusal(-104, "Data type error")


def clamped(low: float, high: float, kind: type = float) -> Parser:
    """A parser for a value that the instrument limits without a word."""
    return lambda text: kind(min(max(real(text, low, high), low), high))


def stepped(steps: Array) -> Parser:
    """A parser for a value that the instrument moves to the nearest of its ascending steps."""
    within = clamped(steps[0], steps[-1])
    return lambda text: float(steps[np.argmin(np.abs(np.log(steps / within(text))))])


def block(data: bytes, digits: int) -> bytes:
    return b"#%d%0*d" % (digits, digits, len(data)) + data


class ScpiEmulator(Emulator):
    real_format: ClassVar[str]
    integer_format: ClassVar[str] = "+d"
    takes_compound_commands: ClassVar[bool] = True

    def __init__(self, fixtures: Fixtures, random: np.random.Generator) -> None:
        super().__init__(fixtures, random)
        self.state: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._commands: list[tuple[re.Pattern[str], Callable[..., Reply | None], bool]] = []
        self.on("*IDN?", lambda: self.identity)
        self.on("*OPC?", lambda: 1)
        self.on("*WAI", lambda: None)
        self.on("*CLS", self.errors.clear)
        self.on("*RST", self.reset)
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)
        self.define()
        self.state = dict(self._defaults)

    @abstractmethod
    def define(self) -> None:
        """Registers the instrument's own commands."""

    def reset(self) -> None:
        self.state = dict(self._defaults)

    def on(self, pattern: str, action: Callable[..., Reply | None]) -> None:
        """`action` gets the parameter, if the pattern ends in ` <>`."""
        header, takes_parameter, _ = pattern.partition(" <>")
        forms = _forms(header.removesuffix("?")) + (r"\?" if header.endswith("?") else "")
        self._commands.append((re.compile(forms, re.IGNORECASE), action, bool(takes_parameter)))

    def setting(self, pattern: str, key: str, default: Any, parse: Parser) -> None:
        """A value that can be set and read, under `key` in the state."""
        self._defaults[key] = default
        self.on(f"{pattern} <>", lambda text: self.state.update({key: parse(text)}))
        self.on(f"{pattern}?", lambda: self.state[key])

    def execute(self, line: str) -> bytes:
        replies, path = [], ""
        commands = [command.strip() for command in line.split(";") if command.strip()]
        for command in commands[: None if self.takes_compound_commands else 1]:
            header, *parameter = command.split(None, 1)
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                reply = self._dispatch(header, parameter)
            except Refusal as refusal:
                self.queue(refusal)
                continue
            if reply is not None:
                replies.append(self._encode(reply))
        return b";".join(replies) + b"\n" if replies else b""

    def _dispatch(self, header: str, parameter: list[str]) -> Reply | None:
        for forms, action, takes_parameter in self._commands:
            if forms.fullmatch(header):
                if takes_parameter and not parameter:
                    raise Refusal(-109, "Missing parameter")
                if parameter and not takes_parameter:
                    raise Refusal(-108, "Parameter not allowed")
                return action(*parameter)
        raise Refusal(-113, "Undefined header")

    def _encode(self, reply: Reply) -> bytes:
        if isinstance(reply, bytes):
            return reply
        if isinstance(reply, bool):
            return b"1" if reply else b"0"
        if not isinstance(reply, str):
            reply = format(
                reply, self.integer_format if isinstance(reply, int) else self.real_format
            )
        return reply.encode("latin-1")

    def _next_error(self) -> str:
        error = self.errors.popleft() if self.errors else Refusal(0, "No error")
        return f'{error.code:{self.integer_format}},"{error.text}"'
