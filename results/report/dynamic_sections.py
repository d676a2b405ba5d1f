"""The report's sections on admittances, capacitances and switching."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.basics import ZERO_CELSIUS, Array
from models.figures import alpha_cutoff, common_base_gain, current_gain
from models.units import show
from results import wording
from results.comparisons import junction_capacitances, transition_frequencies
from results.figures import TIME_NAMES, drive_currents
from results.overlays import RfOverlay, SwitchingOverlay
from results.report.charts import Axis, Chart, Section, Series

_FREQUENCY = Axis("Frequency", "Hz", True)


def rf_sections(overlays: Sequence[RfOverlay]) -> Iterator[Section]:
    if hot := [each for each in overlays if each.sweep.purpose == "hot"]:
        cutoff = alpha_cutoff(hot[0].sweep.frequency, hot[0].sweep.y)
        marks = {"fα": cutoff, "2·fα": 2 * cutoff} if cutoff else {}
        yield Section(
            "Admittances",
            f"Common emitter at {_bias(hot[0])}, with the socket removed by open and short. There "
            "is no residual where an element is within 30 times the analyzer's noise.",
            [_admittance(hot[0], row, column, marks) for row, column in np.ndindex(2, 2)],
        )
        yield Section(
            "Gain against frequency",
            "A held bias warms the part. The model is drawn at the junction temperature that the "
            "measured VBE shows.",
            [_gains(hot[0], marks), *_transition(hot)],
            [[("Bias", "Junction", "fT", "fT of the card", "fα", "Swept"), *map(_bias_row, hot)]],
        )
    if cold := [each for each in overlays if each.sweep.purpose == "cold"]:
        charts = [_capacitance(cold, junction) for junction in (0, 1)]
        yield Section("Junction capacitances", "From sweeps with no current flowing.", charts)


def switching_sections(overlays: Sequence[SwitchingOverlay], vbe: float) -> Iterator[Section]:
    if not overlays:
        return
    circuit, bandwidth = overlays[0].waveform.circuit, overlays[0].waveform.bandwidth
    edges = {e: [each for each in overlays if each.waveform.edge == e] for e in TIME_NAMES}
    rows = [_time_row(each, vbe) for chosen in edges.values() for each in chosen]
    yield Section(
        "Switching",
        f"An inverter on {show(circuit.supply, 'V')}, with "
        f"{show(circuit.collector_resistance, 'Ω')} in the collector and "
        f"{show(circuit.base_resistance, 'Ω')} in the base, the generator included. Times lie "
        f"between 10 and 90 % points. They include the {show(bandwidth, 'Hz')} scope's own "
        f"{show(0.35 / bandwidth, 's', 2)} rise, and the model is seen through the same scope. "
        "A dash stands for a transition that is over within five samples.",
        [_waveforms(chosen, vbe) for chosen in edges.values() if chosen],
        [[("IB1, IB2", "Time", "Measured", "Card", "Time", "Measured", "Card"), *rows]],
    )


def _bias(overlay: RfOverlay) -> str:
    return wording.conditions({name: overlay.sweep.bias[name] for name in ("ic", "vce")})


def _compared(label: str, x: Array, y: Array, model: Array, colour: int) -> Series:
    order = np.argsort(x)
    return Series(label, x[order], y[order], x[order], model[order], (model / y - 1)[order], colour)


def _admittance(overlay: RfOverlay, row: int, column: int, marks: dict[str, float]) -> Chart:
    f, error = overlay.sweep.frequency, overlay.errors[:, row, column]
    y, model = overlay.sweep.y[:, row, column], overlay.model[:, row, column]
    series = [
        Series("real", f, y.real, f, model.real, error, 0),
        Series("imaginary", f, y.imag, f, model.imag, np.full(f.size, np.nan), 1),
    ]
    name = f"y{row + 1}{column + 1}e"
    caption = f"{name} (data/{overlay.sweep.name}.csv)"
    return Chart(caption, _FREQUENCY, Axis(name, "S"), series, marks, error_title="|Δy|/|y|, %")


def _gains(overlay: RfOverlay, marks: dict[str, float]) -> Chart:
    sweep = overlay.sweep
    series = [
        _compared(label, sweep.frequency, np.abs(gain(sweep.y)), np.abs(gain(overlay.model)), k)
        for k, (label, gain) in enumerate([("|h21|", current_gain), ("|α|", common_base_gain)])
    ]
    caption = f"Current gain at {_bias(overlay)}"
    return Chart(caption, _FREQUENCY, Axis("Gain", "", True), series, marks)


def _transition(hot: Sequence[RfOverlay]) -> Iterator[Chart]:
    measured, model = np.array([transition_frequencies(each) for each in hot]).T
    ic = np.array([abs(each.sweep.bias["ic"]) for each in hot])
    labels = np.array([f"VCE {show(abs(each.sweep.bias['vce']), 'V', 2)}" for each in hot])
    series = [
        _compared(label, ic[labels == label], measured[labels == label], model[labels == label], k)
        for k, label in enumerate(dict.fromkeys(labels.tolist()))
    ]
    if np.isfinite(measured).any():
        yield Chart("fT against IC", Axis("IC", "A", True), Axis("fT", "Hz"), series)


def _bias_row(overlay: RfOverlay) -> tuple[str, ...]:
    frequency = overlay.sweep.frequency
    cutoff = alpha_cutoff(frequency, overlay.sweep.y) or np.nan
    return (
        _bias(overlay),
        f"{overlay.junction_temperature - ZERO_CELSIUS:.0f} °C",
        *(show(value, "Hz") for value in (*transition_frequencies(overlay), cutoff)),
        f"{show(frequency[0], 'Hz')} to {show(frequency[-1], 'Hz')}",
    )


def _capacitance(cold: Sequence[RfOverlay], junction: int) -> Chart:
    measured, model = np.array([junction_capacitances(each) for each in cold])[:, :, junction].T
    voltage = np.array([e.sweep.bias["vbe"] - junction * e.sweep.bias["vce"] for e in cold])
    name, across = (("Emitter", "VBE"), ("Collector", "VBC"))[junction]
    series = [_compared("", voltage, measured, model, junction)]
    caption = f"{name} junction against {across} (data/cold_*.csv)"
    return Chart(caption, Axis(across, "V"), Axis("Capacitance", "F"), series)


def _drive(overlay: SwitchingOverlay, vbe: float) -> str:
    currents = drive_currents(overlay.waveform, vbe)
    return ", ".join(show(currents[name], "A", 2) for name in ("ib1", "ib2"))


def _waveforms(overlays: Sequence[SwitchingOverlay], vbe: float) -> Chart:
    series = []
    for colour, each in enumerate(overlays):
        time, measured, model = each.measured.time, each.measured.collector, each.model.collector
        error = (model - measured) / abs(each.waveform.circuit.supply)
        series.append(Series(_drive(each, vbe), time, measured, time, model, error, colour))
    edge = overlays[0].waveform.edge
    return Chart(
        f"The collector at turn-{edge}, for each IB1 and IB2 (data/switch_{edge}_*.csv)",
        Axis("Time from the drive's edge", "s"),
        Axis("VCE", "V"),
        series,
        error_title="% of swing",
    )


def _time_row(overlay: SwitchingOverlay, vbe: float) -> list[str]:
    row, unknown = [_drive(overlay, vbe)], (np.nan, np.nan)
    sides = overlay.measured.times or unknown, overlay.model.times or unknown
    for name, *times in zip(TIME_NAMES[overlay.waveform.edge], *sides, strict=True):
        row += [wording.title(name), *(show(time, "s") for time in times)]
    return row
