"""The control port that makes the moves, tells the bench time and knows of any damage."""

from instruments.simulated.emulator import Refusal
from instruments.simulated.scpi import ScpiEmulator, choice, real

_MOVE_TIME = 20.0
_SOCKETS = ("PART", "OPEN", "SHORT", "OPEN_EMITTER", "RESISTORS")
_STANDARDS = ("THRU", *(f"{kind}_{port}" for kind in ("OPEN", "SHORT", "LOAD") for port in (1, 2)))


class Handler(ScpiEmulator):
    identity = "bjtrig,HANDLER,SIMULATED,1"
    real_format = ".9g"

    def define(self) -> None:
        self.on("MOVE <>", self._move)
        self.on("TIME?", lambda: self.clock.now)
        self.on("DAMage?", lambda: ",".join(self.fixtures.part.damage) or "NONE")
        self.on("LIVE?", lambda: ",".join(sorted(self.fixtures.live)) or "NONE")

    def _move(self, text: str) -> None:
        words = [word.strip() for word in text.split(",")]
        if len(words) != 4:
            raise Refusal(-109, "Missing parameter")
        fixture = choice("DC", "RF", "SWITCHING", "CALIBRATION")(words[0]).lower()
        socket = choice(*_STANDARDS if fixture == "calibration" else _SOCKETS)(words[1]).lower()
        resistors = real(words[2]), real(words[3])
        if fixture == "switching" and min(resistors) <= 0:
            raise Refusal(-222, "Data out of range")
        if self.fixtures.live:
            raise Refusal(-221, f"Settings conflict; {min(self.fixtures.live)} is on")
        self.fixtures.move(fixture, socket, resistors)
        # The part cools while it is moved, but nobody wants to wait for that.
        self.clock.skip(_MOVE_TIME)
