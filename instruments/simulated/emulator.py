"""What every emulated instrument has: an identity, an error queue, and one line at a time."""

from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar

import numpy as np

from instruments.simulated.faults import BusFault
from instruments.simulated.fixtures import Fixtures

_QUEUE_DEPTH = 16


class Refusal(Exception):
    """A command that the instrument does not carry out. It goes into the error queue."""

    def __init__(self, code: int, text: str) -> None:
        self.code, self.text = code, text


class Emulator(ABC):
    identity: ClassVar[str]
    """The serial number is SIMULATED, so that no result can pass for a real one."""
    links: ClassVar[tuple[str, ...]] = ("socket", "gpib")
    socket_ends: ClassVar[bytes] = b"\n"
    serial_ends: ClassVar[bytes] = b"\n"

    def __init__(self, fixtures: Fixtures, random: np.random.Generator) -> None:
        self.fixtures, self.clock, self.random = fixtures, fixtures.clock, random
        self.errors: deque[Refusal] = deque()
        self.link = "socket"
        self.lines_received = 0
        self.faults: list[BusFault] = []

    def receive(self, line: str) -> bytes:
        """The reply to one line, terminator included. Most commands have none."""
        self.clock.catch_up()
        self.clock.spend(self.clock.latency)
        self.lines_received += 1
        reply = self.execute(line.strip())
        if reply:
            self.clock.skip_waiting()
        return reply

    def is_busy_for(self, line: str) -> bool:
        """Whether the line has to wait until the instrument has finished something."""
        return False

    def device_clear(self) -> None:  # noqa: B027
        """The port has dropped its input and output. Most instruments do no more."""

    def power_cycle(self) -> None:
        self.execute("*RST")
        self.errors.clear()

    def status_byte(self) -> int:
        return 4 * bool(self.errors)

    def lose_reply(self) -> None:
        """On GPIB, a new command has come before the last reply was read."""
        self.queue(Refusal(-410, "Query INTERRUPTED"))

    def queue(self, refusal: Refusal) -> None:
        if len(self.errors) < _QUEUE_DEPTH:
            self.errors.append(refusal)
        else:
            self.errors[-1] = Refusal(-350, "Queue overflow")

    @abstractmethod
    def execute(self, line: str) -> bytes: ...
