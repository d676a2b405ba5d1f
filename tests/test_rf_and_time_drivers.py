"""The real drivers, over sockets, on parts whose answers follow from Ohm's law."""

import numpy as np
import pytest

import rig
from instruments.roles import Capture, FrequencySweep, PulseTrain
from instruments.simulated.occupants import Resistors
from tests import benches
from tests.benches import say


def connected(*names, ohms=1e3, real_time=False):
    models = [name.partition("_")[2] for name in names]
    return benches.connected(Resistors(ohms), *models, real_time=real_time)


def test_the_analyzer_sees_the_reflection_of_150_ohms():
    with connected("keysight_e5061b", ohms=150) as (bench, analyzer):
        say(bench.resources["handler"], "MOVE rf,part,0,0", "*OPC?")
        measured = analyzer.measure(FrequencySweep(1e5, 1e6, 11, -20, 100))
        assert not bench.fixtures.live
    np.testing.assert_allclose(measured.frequency, np.geomspace(1e5, 1e6, 11))
    np.testing.assert_allclose(measured.s, np.tile(0.5 * np.eye(2), (11, 1, 1)), atol=0.01)
    assert measured.calibrated


def test_a_value_that_the_analyzer_clamps_is_caught():
    with (
        connected("keysight_e5061b") as (_, analyzer),
        pytest.raises(rig.InstrumentError, match="reads -45 where -60 was set"),
    ):
        analyzer.measure(FrequencySweep(1e5, 1e6, 11, -60, 100))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_scope_sees_the_pulse_behind_50_ohms(sign):
    with connected("keysight_33500b", "rigol_ds1054z", ohms=100) as (bench, pulser, scope):
        say(bench.resources["handler"], "MOVE switching,part,350,100", "*OPC?")
        levels = (-2.0 * sign, 4.0 * sign)
        pulser.start(PulseTrain(*levels, 1e-6, 1e-4))
        traces = scope.capture(Capture(2e-6, sign > 0, sign, levels, (-1, 1), 4), 10.0)
    found = np.interp([-0.2e-6, 0.1e-6, 0.9e-6, 1.1e-6], traces.time, traces.drive)
    np.testing.assert_allclose(found, 0.9 * sign * np.array([-2, 4, 4, -2]), atol=0.1)
    assert not traces.clipped
