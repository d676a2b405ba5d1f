"""What a link needs of whatever carries its bytes: a VISA session, or a recording of one."""

from dataclasses import dataclass
from typing import Protocol

TIMEOUT = 5.0


class Broken(Exception):
    """The channel failed. The text says how."""


class Silent(Broken):
    """No reply came in time."""


@dataclass(frozen=True)
class Dialect:
    """Where an instrument differs from lines that end in LF, and from IEEE 488.2."""

    identify: str = "*IDN?"
    serial_end: str = "\n"
    serial_clear: str = ""
    """What stands for a device clear on RS-232."""
    socket_end: str = "\n"
    socket_acknowledges: bool = False
    """On a socket, every command gets a reply."""


class Channel(Protocol):
    def connect(self, clear: bool) -> None:
        """Anew. `clear` asks the instrument to drop what it was doing, where the bus can."""

    def write(self, text: str) -> None: ...
    def read_line(self, timeout: float) -> str: ...
    def read_bytes(self, count: int, timeout: float) -> bytes: ...
    def status_byte(self) -> int: ...
    def close(self) -> None: ...
