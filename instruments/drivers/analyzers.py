"""Keysight E5061B network analyzer.

No manual was at hand: the commands are those that published ENA drivers agree on, and every
setting is read back. It is never reset, because a reset discards the calibration.
"""

import numpy as np

from instruments.drivers.base import Driver, number
from instruments.link import TIMEOUT
from instruments.roles import AnalyzerLimits, FrequencySweep, Scattering
from models.basics import Array

_TRACES = ("S11", "S12", "S21", "S22")


class KeysightE5061B(Driver):
    title = "Keysight E5061B"
    model_pattern = "E5061B"
    role = "analyzer"
    limits = AnalyzerLimits(frequency=(5.0, 3e9), power_dbm=(-45.0, 10.0), points=1601)

    def prepare(self) -> None:
        self.off()
        # Only option 3L5 has a DC source of its own; the others answer with an error.
        self.link.write(":SOUR:BIAS:ENAB OFF")
        self.drain_errors()
        for command in (
            ":TRIG:SOUR BUS",
            ":INIT1:CONT OFF",
            ":ABOR",
            ":SENS1:AVER OFF",
            ":FORM:DATA REAL",
            ":FORM:BORD SWAP",
            ":CALC1:PAR:COUN 4",
            *(f":CALC1:PAR{k}:DEF {name}" for k, name in enumerate(_TRACES, 1)),
        ):
            self.link.write(command)
        self.raise_errors("setting up the traces")

    def measure(self, sweep: FrequencySweep) -> Scattering:
        settings = {
            ":SENS1:FREQ:STAR": sweep.start,
            ":SENS1:FREQ:STOP": sweep.stop,
            ":SENS1:SWE:POIN": sweep.points,
            ":SENS1:BAND": sweep.bandwidth,
            ":SOUR1:POW": sweep.power_dbm,
        }
        for header, value in settings.items():
            self.link.write(f"{header} {number(value)}")
        self.link.write(":SENS1:SWE:TYPE LOG")
        self.raise_errors("setting up a sweep")
        advice = "Set [fixtures.rf] in the bench file to the band that this unit covers."
        for header, value in settings.items():
            self.confirm(f"{header}?", value, advice if "FREQ" in header else "")
        # A new stimulus can drop the correction, so this is asked after it is set.
        calibrated = self.link.query_number(":SENS1:CORR:STAT?") == 1
        seconds = self.link.query_number(":SENS1:SWE:TIME?")

        for command in (":OUTP ON", ":INIT1", ":TRIG:SING"):
            self.link.write(command)
        self.link.query_number("*OPC?", TIMEOUT + 3 * seconds)
        self.off()
        frequency = self._read(":SENS1:FREQ:DATA?", "<f8", sweep.points)
        traces = []
        for trace in range(1, len(_TRACES) + 1):
            self.link.write(f":CALC1:PAR{trace}:SEL")
            traces.append(self._read(":CALC1:DATA:SDAT?", "<c16", sweep.points))
        self.raise_errors("reading a sweep")
        return Scattering(frequency, np.array(traces).T.reshape(-1, 2, 2), calibrated)

    def off(self) -> None:
        self.link.write(":OUTP OFF")
        self.confirm(":OUTP?", 0)

    def _read(self, query: str, kind: str, points: int) -> Array:
        block = self.link.query_block(query)
        if len(block) != points * np.dtype(kind).itemsize:
            raise self.link.fault(query, f"{len(block)} bytes do not make {points} points")
        values = np.frombuffer(block, kind)
        if not np.isfinite(values).all():
            raise self.link.fault(query, "the trace holds values that are not numbers")
        return values
