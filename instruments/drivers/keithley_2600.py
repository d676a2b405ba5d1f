"""Keithley 2602B, both channels in step, by the TSP trigger model.

Commands are those of the Series 2600B Reference Manual. Timing is in the instrument, and every
sweep ends at zero by itself.
"""

import math

import numpy as np

from instruments.drivers.base import Driver, number, valid, wait_until
from instruments.link import TIMEOUT
from instruments.roles import Bias, Drive, Pulse, Readings, SourceLimits, Sweep
from models.basics import Array
from models.errors import InputError

_DC_DELAY = 0.05  # the 100 nA range settles in 20 ms, before cable capacitance
_PULSE_APERTURE = 100e-6
_MEASURE_OVERHEAD = 60e-6
_LOWEST_PULSE_RANGE = 10e-6  # lower ranges take milliseconds to settle
_VALUES_PER_LINE = 40  # keeps a line under 1 kB
_RAMP_STEP = 0.5  # volts: a larger step would pass a bias tee into the analyzer
_COMPLIANCE_BIT = 0x40


class Keithley2602B(Driver):
    title = "Keithley 2602B"
    model_pattern = "Model2602B"
    role = "source"
    channels = ("a", "b")
    limits = SourceLimits(
        envelope=((6.0, 3.0), (40.0, 1.0)),
        least_voltage_limit=10e-3,
        least_current_limit=10e-9,
        current_floor=1e-9,
        shortest_pulses=((10e-6, 800e-6), (100e-6, 400e-6), (3.0, 300e-6)),
        point_time=_DC_DELAY + 0.025,
    )

    _held: Bias | None = None

    @property
    def _smus(self) -> tuple[str, ...]:
        """The base's channel, then the collector's."""
        return tuple(f"smu{channel}" for channel in self.used_channels)

    def prepare(self) -> None:
        self.link.write("localnode.prompts=0 localnode.showerrors=0")
        self.off()
        self.link.write("reset() errorqueue.clear()")
        self.link.write("format.data=format.ASCII format.asciiprecision=8")
        self._line_frequency = self.link.query_number("print(localnode.linefreq)")
        self.raise_errors("reset()")

    def sweep(self, sweep: Sweep, four_wire: bool) -> Readings:
        if sweep.pulse and sweep.pulse.width < self.limits.shortest_pulse(sweep):
            raise InputError(f"{self.link.name} cannot settle within {sweep.pulse.width:g} s")
        if self._held:
            self.off()
        drives = list(zip(self._smus, (sweep.base, sweep.collector), strict=True))
        for smu, drive in drives:
            self._configure(smu, drive, four_wire, pulsed=bool(sweep.pulse))
            self._load(smu, drive)
        if sweep.pulse:
            self._wire_pulses(sweep.pulse, sweep.count)
        else:
            self._wire_steps()
        self.raise_errors("setting up a sweep")
        for smu, drive in drives:
            self._confirm_drive(smu, drive, "source", "trigger.source")
        self._run(sweep)
        self.off()
        self.raise_errors("running a sweep")
        (ib, vbe, base_limited), (ic, vce, collector_limited) = (
            self._fetch(smu, sweep.count) for smu in self._smus
        )
        return Readings(vbe, ib, vce, ic, base_limited | collector_limited)

    def hold(self, bias: Bias) -> Readings:
        drives = list(zip(self._smus, (bias.base, bias.collector), strict=True))
        held = self._held
        if held and (held.base.force, held.collector.force) != tuple(d.force for _, d in drives):
            self.off()
        for smu, drive in drives:
            if self._held:
                self.link.write(f"{smu}.source.limit{_limited(drive)}={number(drive.limit)}")
            else:
                self._configure(smu, drive, four_wire=False, pulsed=False)
        self.raise_errors("setting up a bias")
        for smu, drive in drives:
            self._confirm_drive(smu, drive, "source")
        self._switch_on()
        self._ramp(bias)
        base, collector = self._smus
        ib, vbe, ic, vce, limited = valid(
            self.link.query_numbers(
                f"delay({number(bias.settle)}) local ib,vb={base}.measure.iv() "
                f"local ic,vc={collector}.measure.iv() print(ib,vb,ic,vc,"
                f"({base}.source.compliance or {collector}.source.compliance) and 1 or 0)",
                5,
                TIMEOUT + bias.settle,
            )
        )[:, None]
        self.raise_errors("holding a bias")
        return Readings(vbe, ib, vce, ic, limited != 0)

    def off(self) -> None:
        self.link.write("smua.abort() smub.abort()")
        if self._held:
            self._ramp(None)
        for smu in self._smus:  # the base first, so that it never drives an unpowered collector
            self.link.write(f"{smu}.source.output={smu}.OUTPUT_OFF")
        query = "print(smua.source.output,smub.source.output)"
        if any(self.link.query_numbers(query, 2)):
            raise self.link.fault(query, "an output is still on")

    def next_error(self) -> str | None:
        code, _, rest = self.link.query("print(errorqueue.next())").partition("\t")
        text = rest.partition("\t")[0]
        try:
            return f"{float(code):.0f}, {text}" if float(code) else None
        except ValueError:
            raise self.link.fault("errorqueue.next()", f"it answered {code[:60]!r}") from None

    def _configure(self, smu: str, drive: Drive, four_wire: bool, pulsed: bool) -> None:
        forced, limited = _forced(drive), _limited(drive)
        settings = [
            f"sense={smu}.SENSE_{'REMOTE' if four_wire else 'LOCAL'}",
            f"source.offmode={smu}.OUTPUT_NORMAL",
            # Wide settings left by the last sweep could put the next one beyond the safe area.
            *("source.levelv=0", "source.leveli=0", "source.limitv=1", "source.limiti=1e-3"),
            *(f"source.autorange{quantity}={smu}.AUTORANGE_ON" for quantity in "vi"),
            f"source.func={smu}.OUTPUT_DC{'VOLTS' if forced == 'v' else 'AMPS'}",
            f"source.limit{limited}={number(drive.limit)}",
            "source.delay=0",
        ]
        if pulsed:
            ranges = {"v": drive.most_voltage, "i": max(drive.most_current, _LOWEST_PULSE_RANGE)}
            settings += [
                f"source.autorange{forced}={smu}.AUTORANGE_OFF",
                f"measure.autorange{limited}={smu}.AUTORANGE_OFF",
                f"source.range{forced}={number(ranges[forced])}",
                f"measure.range{limited}={number(ranges[limited])}",
                f"measure.nplc={number(_PULSE_APERTURE * self._line_frequency)}",
                f"measure.autozero={smu}.AUTOZERO_ONCE",
                "measure.delay=0",
            ]
        else:
            settings += [
                f"measure.autorange{limited}={smu}.AUTORANGE_ON",
                "measure.nplc=1",
                f"measure.autozero={smu}.AUTOZERO_AUTO",
                f"measure.delay={number(_DC_DELAY)}",
            ]
        self._send(smu, settings)

    def _load(self, smu: str, drive: Drive) -> None:
        self.link.write("bjtrig_levels={}")
        for first in range(0, len(drive.levels), _VALUES_PER_LINE):
            values = ",".join(map(number, drive.levels[first : first + _VALUES_PER_LINE]))
            self.link.write(f"for _,v in ipairs({{{values}}}) do table.insert(bjtrig_levels,v) end")
        self._send(
            smu,
            [
                "nvbuffer1.clear()",
                "nvbuffer2.clear()",
                f"trigger.source.list{_forced(drive)}(bjtrig_levels)",
                f"trigger.source.limit{_limited(drive)}={number(drive.limit)}",
                f"trigger.source.action={smu}.ENABLE",
                f"trigger.measure.iv({smu}.nvbuffer1,{smu}.nvbuffer2)",
                f"trigger.measure.action={smu}.ENABLE",
                f"trigger.count={len(drive.levels)}",
                f"trigger.endsweep.action={smu}.SOURCE_IDLE",
            ],
        )

    def _wire_steps(self) -> None:
        """Each step starts when both channels have finished measuring, however they auto-range."""
        base, collector = self._smus
        for index, either, first, second in (
            (1, "true", f"{base}.trigger.ARMED", f"{base}.trigger.PULSE_COMPLETE"),
            (
                2,
                "false",
                f"{base}.trigger.MEASURE_COMPLETE",
                f"{collector}.trigger.MEASURE_COMPLETE",
            ),
        ):
            inputs = [f"stimulus[1]={first}_EVENT_ID", f"stimulus[2]={second}_EVENT_ID"]
            self._send(f"trigger.blender[{index}]", [f"orenable={either}", *inputs, "clear()"])
        self._wire(
            source="trigger.blender[1].EVENT_ID",
            measure=f"{base}.trigger.SOURCE_COMPLETE_EVENT_ID",
            end="trigger.blender[2].EVENT_ID",
            between="SOURCE_HOLD",
        )

    def _wire_pulses(self, pulse: Pulse, count: int) -> None:
        """Timer 1 starts each pulse, timer 2 its measurement, and timer 3 ends it."""
        armed, begun = f"{self._smus[0]}.trigger.ARMED_EVENT_ID", "trigger.timer[1].EVENT_ID"
        for index, delay, repeats, at_once, stimulus in (
            (1, pulse.period, max(count - 1, 1), "true", armed),
            (2, pulse.width - _PULSE_APERTURE - _MEASURE_OVERHEAD, 1, "false", begun),
            (3, pulse.width, 1, "false", begun),
        ):
            timing = [f"delay={number(delay)}", f"count={repeats}", f"passthrough={at_once}"]
            self._send(f"trigger.timer[{index}]", ["reset()", *timing, f"stimulus={stimulus}"])
        self._wire(begun, "trigger.timer[2].EVENT_ID", "trigger.timer[3].EVENT_ID", "SOURCE_IDLE")

    def _wire(self, source: str, measure: str, end: str, between: str) -> None:
        for smu, start in zip(self._smus, ("trigger.EVENT_ID", "0"), strict=True):
            self._send(
                f"{smu}.trigger",
                [
                    f"arm.stimulus={start}",
                    f"source.stimulus={source}",
                    f"measure.stimulus={measure}",
                    f"endpulse.stimulus={end}",
                    f"endpulse.action={smu}.{between}",
                ],
            )

    def _confirm_drive(self, smu: str, drive: Drive, *branches: str) -> None:
        self.confirm(f"print({smu}.source.func)", drive.force == "voltage")
        for branch in branches:
            self.confirm(f"print({smu}.{branch}.limit{_limited(drive)})", drive.limit)

    def _switch_on(self) -> None:
        self.link.write(" ".join(f"{s}.source.output={s}.OUTPUT_ON" for s in self._smus[::-1]))

    def _run(self, sweep: Sweep) -> None:
        base, collector = self._smus
        self._switch_on()
        # The follower first: initiate() forgets the triggers that came before it.
        self.link.write(f"{collector}.trigger.initiate() {base}.trigger.initiate()")
        self.raise_errors("starting a sweep")
        self.link.write("*TRG")
        progress = (
            f"print(status.operation.sweeping.condition,{base}.nvbuffer1.n,{collector}.nvbuffer1.n)"
        )
        finished = [0, sweep.count, sweep.count]
        # Auto-ranging and auto-zero can take several times the nominal time.
        each = 1.5 * sweep.pulse.period if sweep.pulse else 6 * self.limits.point_time
        allowed = TIMEOUT + sweep.count * each
        if not wait_until(lambda: self.link.query_numbers(progress, 3) == finished, allowed):
            self.raise_errors("running a sweep")
            raise self.link.fault("*TRG", f"the sweep did not finish within {allowed:.3g} s")

    def _fetch(self, smu: str, count: int) -> tuple[Array, Array, Array]:
        buffers = f"{smu}.nvbuffer1.readings,{smu}.nvbuffer2.readings,{smu}.nvbuffer1.statuses"
        values = self.link.query_numbers(
            f"printbuffer(1,{count},{buffers})", 3 * count, TIMEOUT + 0.05 * count
        )
        current, voltage, status = valid(values).reshape(count, 3).T
        return current, voltage, np.nan_to_num(status).astype(int) & _COMPLIANCE_BIT != 0

    def _ramp(self, target: Bias | None) -> None:
        """Moves from the held levels to the target's, or to zero, timed by the instrument."""
        ends, self._held = (self._held, target), target
        moves, steps = [], 1
        for smu, terminal in zip(self._smus, ("base", "collector"), strict=True):
            drives = [getattr(bias, terminal) if bias else None for bias in ends]
            start, stop = (drive.levels[0] if drive else 0.0 for drive in drives)
            forced = _forced(next(filter(None, drives)))
            moves.append((f"{smu}.source.level{forced}", start, stop))
            steps = max(steps, math.ceil(abs(stop - start) / _RAMP_STEP))
        body = " ".join(
            f"{level}=({number(start)})*(1-k/{steps})+({number(stop)})*k/{steps}"
            for level, start, stop in moves
        )
        self.link.write(f"for k=1,{steps} do {body} delay(0.005) end")

    def _send(self, owner: str, settings: list[str]) -> None:
        self.link.write(" ".join(f"{owner}.{setting}" for setting in settings))


def _forced(drive: Drive) -> str:
    return "v" if drive.force == "voltage" else "i"


def _limited(drive: Drive) -> str:
    return "i" if drive.force == "voltage" else "v"
