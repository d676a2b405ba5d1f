"""The real drivers, over sockets, on parts whose answers follow from Ohm's law."""

import time

import numpy as np
import pytest

import rig
from instruments.roles import Drive, Pulse, Sweep
from instruments.simulated.occupants import Resistors
from instruments.simulated.tsp.keithley_2600 import Keithley2602B
from tests import benches

LEVELS = (1e-3, 2e-3, 3e-3)


def connected(*names, ohms=1e3, real_time=False):
    models = [name.partition("_")[2] for name in names]
    return benches.connected(Resistors(ohms), *models, real_time=real_time)


def sweep(limit=0.01, pulse=None):
    return Sweep(Drive("current", LEVELS, 5.0), Drive("voltage", (-1.0, 2.0, 4.0), limit), pulse)


@pytest.mark.parametrize("pulse", [None, Pulse(300e-6, 0.03)])
def test_a_sweep_of_a_kilohm(pulse):
    with connected("keithley_2602b") as (bench, smu):
        readings = smu.sweep(sweep(pulse=pulse), four_wire=True)
        assert not bench.fixtures.live
    np.testing.assert_allclose(readings.vbe, [1, 2, 3], rtol=0.005)
    np.testing.assert_allclose(readings.ic, [-1e-3, 2e-3, 4e-3], rtol=0.01)
    assert not readings.compliance.any()


def test_compliance_is_flagged_point_by_point():
    with connected("keithley_2602b") as (_, smu):
        readings = smu.sweep(sweep(limit=3e-3), four_wire=True)
    assert list(readings.compliance) == [False, False, True]
    assert readings.vce[2] == pytest.approx(3.0, rel=0.005)


def test_a_long_sweep_of_nanoamperes_keeps_its_digits():
    levels = np.linspace(20e-9, 90e-9, 300)
    both = Drive("current", tuple(levels), 1.0)
    with connected("keithley_2602b", ohms=1e7) as (_, smu):
        readings = smu.sweep(Sweep(both, both), four_wire=False)
    np.testing.assert_allclose(readings.vce, levels * 1e7, rtol=0.01)


def test_an_instruments_error_stops_the_sweep_before_an_output_is_on(monkeypatch):
    too_much = Drive("voltage", (30.0,), 2.0)
    with connected("keithley_2602b") as (bench, smu):
        monkeypatch.setattr(smu, "check", lambda sweep: None)
        with pytest.raises(rig.InstrumentError, match="safe operating area"):
            smu.sweep(Sweep(too_much, too_much), four_wire=False)
        smu.off()
        assert not bench.fixtures.live


def test_a_limit_that_the_instrument_ignores_is_caught(monkeypatch):
    execute = Keithley2602B.execute
    monkeypatch.setattr(
        Keithley2602B,
        "execute",
        lambda self, line: execute(self, line.replace("smub.source.limiti=0.01", "")),
    )
    with connected("keithley_2602b") as (bench, smu):
        with pytest.raises(rig.InstrumentError, match=r"reads 0\.001 where 0\.01 was set"):
            smu.sweep(sweep(), four_wire=False)
        assert not bench.fixtures.live


def test_a_late_reply_is_not_taken_for_the_next_answer():
    with connected("keithley_2602b", real_time=True) as (_, smu):
        with pytest.raises(rig.InstrumentError, match="no reply within"):
            smu.link.query("delay(0.4) print(1)", timeout=0.05)
        time.sleep(0.5)
        assert smu.link.query_number("print(2)") == 2
