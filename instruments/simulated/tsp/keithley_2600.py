"""The 2602B as its socket sees it. Channel A is on the base and channel B on the collector."""

from collections.abc import Callable
from typing import Any

import numpy as np

from instruments.simulated.emulator import Emulator, Refusal
from instruments.simulated.fixtures import Fixtures
from instruments.simulated.tsp.channel import LINE_FREQUENCY, NO_VALUE, Channel
from instruments.simulated.tsp.objects import Objects, between, whole
from instruments.simulated.tsp.triggers import Blender, Events, Sweeper, Timer

_LONGEST_LINE = 1024
_MOST_READINGS = 150_000


class Keithley2602B(Emulator):
    identity = "Keithley Instruments Inc., Model 2602B, SIMULATED, 3.2.2"

    def __init__(self, fixtures: Fixtures, random: np.random.Generator) -> None:
        super().__init__(fixtures, random)
        self._printed: list[str] = []
        self._objects = objects = Objects(self.queue)
        events = Events(objects, self.clock)
        self._bus_trigger = events.output("trigger")
        channels = [Channel(f"smu{x}", k, objects, fixtures, random) for k, x in enumerate("ab")]
        self._sweepers = [Sweeper(channel, events) for channel in channels]
        self._timers = [Timer(f"trigger.timer.{k}", events) for k in range(1, 9)]
        self._blenders = [Blender(f"trigger.blender.{k}", events) for k in range(1, 7)]

        objects.constants("localnode", model="2602B", serialno="SIMULATED", linefreq=LINE_FREQUENCY)
        objects.setting("localnode.prompts", 0, whole(0, 1))
        objects.setting("localnode.showerrors", 0, whole(0, 1))
        objects.constants("format", ASCII=1)
        objects.setting("format.data", 1, whole(1, 1))
        objects.setting("format.asciiprecision", 6, whole(1, 16))
        objects.reading("status.operation.sweeping.condition", self._sweeping)
        objects.reading("errorqueue.count", lambda: len(self.errors))
        objects.function("errorqueue.clear", lambda: self.errors.clear())
        objects.function("errorqueue.next", self._next_error)
        objects.function("reset", self._reset)
        objects.function("delay", lambda seconds: self.clock.spend(between(0, 1e5)(seconds)))
        objects.function("waitcomplete", self.clock.finish_events)
        objects.function("print", lambda *values: self._print("\t", values))
        objects.function("printbuffer", self._print_buffers)

    def execute(self, line: str) -> bytes:
        self._printed = []
        common: dict[str, Callable[[], object]] = {
            "*IDN?": lambda: self._printed.append(self.identity),
            "*OPC?": lambda: self._objects.run("waitcomplete() print('1')"),
            "*TRG": self._bus_trigger,
            "*RST": self._reset,
            "*CLS": self.errors.clear,
            "ABORT": lambda: self._objects.run("smua.abort() smub.abort()"),
        }
        if len(line) > _LONGEST_LINE:
            self.queue(Refusal(-363, "Input buffer overrun"))
        else:
            common.get(line.upper(), lambda: self._objects.run(line))()
        while self.errors and self._objects.values["localnode.showerrors"]:
            self._print(", ", self._next_error()[:2])
        if self._objects.values["localnode.prompts"]:
            self._printed.append("TSP?" if self.errors else "TSP>")
        return "".join(f"{text}\n" for text in self._printed).encode("latin-1")

    def _reset(self) -> None:
        for owner in ("smu", "trigger", "format"):
            self._objects.reset(owner)
        for part in (*self._sweepers, *self._timers, *self._blenders):
            part.reset()  # type: ignore[attr-defined]

    def _sweeping(self) -> int:
        return sum(2 << index for index, each in enumerate(self._sweepers) if each.running)

    def _next_error(self) -> tuple[Any, ...]:
        if not self.errors:
            return 0, "Queue Is Empty", 0, 0
        error = self.errors.popleft()
        return error.code, error.text, 20, 1

    def _print(self, separator: str, values: Any) -> None:
        self._printed.append(separator.join(map(self._text, values)))

    def _text(self, value: Any) -> str:
        if value is None or isinstance(value, bool):
            return {None: "nil", True: "true", False: "false"}[value]
        if isinstance(value, int | float):
            return f"{value:.{self._objects.values['format.asciiprecision'] - 1}e}"
        return "table" if isinstance(value, list) else str(value)

    def _print_buffers(self, first: Any, last: Any, *buffers: Any) -> None:
        columns = [self._objects.named_series(buffer) for buffer in buffers]
        rows = range(whole(1, _MOST_READINGS)(first) - 1, whole(0, _MOST_READINGS)(last))
        values = [each[row] if row < len(each) else NO_VALUE for row in rows for each in columns]
        self._print(", ", values)
