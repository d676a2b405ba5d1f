"""A Keysight E5061B with option 3L5, one channel, calibrated through the fixture's bias tees."""

from functools import partial

import numpy as np

from instruments.simulated.emulator import Refusal
from instruments.simulated.fixtures import LOWEST_FREQUENCY
from instruments.simulated.scpi import ScpiEmulator, block, choice, clamped, switch
from models.basics import Array

_NOISE_DBM_PER_HERTZ = -133.0
_TRACE_NOISE = 1e-4
_CABLE_DELAY = 3e-9
_SENSE = "SENSe[1]"


class KeysightE5061B(ScpiEmulator):
    identity = "Keysight Technologies,E5061B,SIMULATED,B.05.00"
    real_format = "+.11E"

    def define(self) -> None:
        self._calibrated = True
        self._armed = False
        self._selected = 1
        self._measured = np.zeros((201, 2, 2), dtype=complex)
        self.setting(f"{_SENSE}:FREQuency:STARt", "start", 5.0, clamped(5.0, 3e9))
        self.setting(f"{_SENSE}:FREQuency:STOP", "stop", 3e9, clamped(5.0, 3e9))
        self.setting(f"{_SENSE}:SWEep:POINts", "points", 201, clamped(2, 1601, int))
        self.setting(f"{_SENSE}:SWEep:TYPE", "type", "LIN", choice("LINear", "LOGarithmic"))
        for node in ("BANDwidth", "BWIDth"):
            self.setting(f"{_SENSE}:{node}[:RESolution]", "bandwidth", 3e4, clamped(1.0, 3e5))
        self.setting(f"{_SENSE}:AVERage[:STATe]", "averaging", False, switch)
        self.setting("SOURce[1]:POWer[:LEVel]", "power", 0.0, clamped(-45.0, 10.0))
        self.setting("SOURce:BIAS:ENABle", "bias", False, switch)
        self.setting("OUTPut[:STATe]", "output", True, self._switch_output)
        sources = choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", "INT", sources)
        self.setting("INITiate[1]:CONTinuous", "continuous", True, switch)
        self.setting("FORMat:DATA", "format", "ASC", choice("ASCii", "REAL", "REAL32"))
        self.setting("FORMat:BORDer", "order", "NORM", choice("NORMal", "SWAPped"))
        self.setting("CALCulate[1]:PARameter:COUNt", "traces", 1, clamped(1, 4, int))
        for trace in range(1, 5):
            node = f"CALCulate[1]:PARameter{'[1]' if trace == 1 else trace}"
            self.setting(f"{node}:DEFine", f"trace{trace}", "S11", partial(self._define, trace))
            self.on(f"{node}:SELect", partial(self._select, trace))
        self.setting(f"{_SENSE}:CORRection:STATe", "corrected", True, self._switch_correction)
        self.on(f"{_SENSE}:SWEep:TIME[:DATA]?", self._sweep_time)
        self.on(f"{_SENSE}:FREQuency:DATA?", lambda: self._numbers(self._frequencies()))
        self.on("CALCulate[1][:SELected]:DATA:SDATa?", self._trace)
        self.on("INITiate[1][:IMMediate]", self._initiate)
        self.on("ABORt", lambda: setattr(self, "_armed", False))
        self.on("TRIGger[:SEQuence]:SINGle", self._trigger)
        self.on("SYSTem:PRESet", self.reset)

    def reset(self) -> None:
        kept = {key: self.state[key] for key in ("format", "order")}
        super().reset()
        self.state |= kept | {"corrected": False, "continuous": False}
        self._calibrated = self._armed = False
        self._switch_output("ON")

    def _switch_output(self, text: str) -> bool:
        (self.fixtures.live.add if switch(text) else self.fixtures.live.discard)("analyzer")
        return switch(text)

    def _switch_correction(self, text: str) -> bool:
        if switch(text) and not self._calibrated:
            raise Refusal(-221, "Settings conflict; no calibration is stored")
        return switch(text)

    def _define(self, trace: int, text: str) -> str:
        self._check_trace(trace)
        return str(choice("S11", "S12", "S21", "S22")(text))

    def _select(self, trace: int) -> None:
        self._check_trace(trace)
        self._selected = trace

    def _check_trace(self, trace: int) -> None:
        if trace > self.state["traces"]:
            raise Refusal(-114, "Header suffix out of range")

    def _initiate(self) -> None:
        if self._armed or self.state["continuous"]:
            raise Refusal(-213, "Init ignored")
        self._armed = True

    def _frequencies(self) -> Array:
        spaced = np.geomspace if self.state["type"] == "LOG" else np.linspace
        return np.asarray(spaced(self.state["start"], self.state["stop"], self.state["points"]))

    def _sweep_time(self) -> float:
        return float(self.state["points"] * (1.1 / self.state["bandwidth"] + 50e-6))

    def _trigger(self) -> None:
        if self.state["trigger"] != "BUS" or not (self._armed or self.state["continuous"]):
            raise Refusal(-211, "Trigger ignored")
        self._armed = False
        self.clock.spend(self._sweep_time())
        frequency, power = self._frequencies(), self.state["power"]
        open_circuit_peak = 2 * np.sqrt(0.1 * 10 ** (power / 10))
        y = 50 * self.fixtures.admittances(frequency, open_circuit_peak)
        s = np.linalg.solve(np.eye(2) + y, np.eye(2) - y) * self.state["output"]

        tees = (1 / (1 - 0.5j * LOWEST_FREQUENCY / frequency) ** 2)[:, None, None]
        floor = np.sqrt(self.state["bandwidth"] * 10 ** ((_NOISE_DBM_PER_HERTZ - power) / 10))
        noise = self.random.normal(size=(*s.shape, 2)) @ [1, 1j] / np.sqrt(2)
        raw = tees * s + noise * np.hypot(floor, _TRACE_NOISE * np.abs(s))
        cables = 0.9 * np.exp(-4j * np.pi * frequency * _CABLE_DELAY)[:, None, None]
        self._measured = raw / tees if self.state["corrected"] else raw * cables + 0.02
        self.clock.spend(self._sweep_time())

    def _trace(self) -> bytes:
        name = self.state[f"trace{self._selected}"]
        trace = np.zeros(self.state["points"], dtype=complex)
        if len(self._measured) == trace.size:
            trace[:] = self._measured[:, int(name[1]) - 1, int(name[2]) - 1]
        return self._numbers(trace.view(float))

    def _numbers(self, values: Array) -> bytes:
        if self.state["format"] == "ASC":
            return ",".join(format(value, self.real_format) for value in values).encode()
        order = ">" if self.state["order"] == "NORM" else "<"
        size = 8 if self.state["format"] == "REAL" else 4
        return block(values.astype(f"{order}f{size}").tobytes(), 6)
