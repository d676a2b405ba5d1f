"""From a run's datasets to its card, figures, comparisons and findings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from models.basics import ZERO_CELSIUS
from models.card import Card
from models.fit.dc_fit import fit_dc
from models.fit.dc_points import DcPoints
from models.fit.rf_fit import fit_rf
from models.fit.solver import Estimate
from models.fit.switching_fit import fit_switching
from models.theory.materials import GERMANIUM, material_of
from models.units import show
from results import comparisons, figures, overlays, screening
from results.datasets import FITTED_PURPOSES, Dataset, DcSweep, Finding, TwoPort, Waveform
from results.run_record import RunRecord
from results.theory.trial import Trial, try_theories

_USUAL_VBE_SAT = 0.75
_DATASHEET_TEMPERATURE = ZERO_CELSIUS + 25.0
_NEAR_ENOUGH = 10.0
_GERMANIUM_GAP = 0.67
_LEFT_OUT = ("CJE", "CJC", "TF", "TR")


@dataclass
class Analysis:
    record: RunRecord
    findings: list[Finding]
    card: Card | None = None
    """None if the data hold no transistor."""
    parameters: dict[str, Estimate] = field(default_factory=dict)
    key_figures: dict[str, figures.Figure] = field(default_factory=dict)
    dc: list[overlays.DcOverlay] = field(default_factory=list)
    rf: list[overlays.RfOverlay] = field(default_factory=list)
    switching: list[overlays.SwitchingOverlay] = field(default_factory=list)
    agreement: list[comparisons.Comparison] = field(default_factory=list)
    limits: list[comparisons.LimitCheck] = field(default_factory=list)
    theory: Trial = field(default_factory=Trial)

    @property
    def vbe_sat(self) -> float:
        found = self.key_figures.get("vbe_sat")
        return found.value if found else _USUAL_VBE_SAT


def analyse(record: RunRecord, datasets: Sequence[Dataset]) -> Analysis:
    analysis = Analysis(record, list(record.findings))
    all_dc = [each for each in datasets if isinstance(each, DcSweep)]
    sweeps = [each for each in all_dc if each.purpose in FITTED_PURPOSES]
    if record.state != "complete":
        message = "The run stopped early. The results rest on the data taken until then."
        analysis.findings.append(Finding("incomplete", message))
    if not sweeps:
        return analysis
    if reason := screening.why_no_transistor(sweeps, record.polarity):
        analysis.findings.append(reason)
        return analysis

    two_ports = [e for e in datasets if isinstance(e, TwoPort) and e.purpose in FITTED_PURPOSES]
    hot = [each for each in two_ports if each.purpose == "hot"]
    waveforms = [each for each in datasets if isinstance(each, Waveform)]
    readable = [each for each in waveforms if not each.clipped and overlays.as_record(each).times]
    shown = [sweep for sweep in sweeps if sweep.purpose != "survey"] or sweeps

    card, parameters = _fit(record, sweeps, two_ports, readable)
    if all(parameters[name].status == "assumed" for name in ("IS", "BF", "BR")):
        message = "The readings determine none of IS, BF and BR. Add a Gummel sweep, with IB."
        analysis.findings.append(Finding("no_transistor_action", message))
        return analysis
    analysis.card, analysis.parameters = card, parameters
    analysis.dc = [view for sweep in shown if (view := overlays.dc_overlay(card, sweep))]
    analysis.rf = overlays.rf_overlays(card, two_ports)
    analysis.switching = overlays.switching_overlays(card, readable)
    analysis.agreement = [
        *map(comparisons.compare_dc, analysis.dc),
        *comparisons.compare_rf(analysis.rf),
        *comparisons.compare_switching(analysis.switching),
    ]
    analysis.theory = try_theories(record, datasets)
    at_room = abs(record.temperature - _DATASHEET_TEMPERATURE) <= _NEAR_ENOUGH
    analysis.limits = [
        comparisons.check_limit(limit, all_dc, hot, record.polarity)
        if at_room
        else comparisons.LimitCheck(limit, None)
        for limit in record.part.limits
    ]

    # The first bias and the first drive are those of the test conditions.
    found = analysis.key_figures = figures.dc_figures(all_dc, record.polarity, record.part.ic)
    for sweep in hot[:1]:
        found |= figures.rf_figures(sweep)
    for edge in ("on", "off"):
        for waveform in [each for each in readable if each.edge == edge][:1]:
            found |= figures.switching_figures(waveform, analysis.vbe_sat)

    for each in shown:
        analysis.findings += screening.dc_findings(each, record.polarity)
    analysis.findings += _reach_findings(found)
    if "bvceo" in found and found["bvceo"].value < (rated := record.part.ratings.get("vceo", 0.0)):
        message = (
            f"The part breaks down at {show(found['bvceo'].value, 'V')}, under its rated VCEO of "
            f"{show(rated, 'V')}. It is damaged, or not of this type."
        )
        analysis.findings.append(Finding("low_breakdown", message))
    if "storage_time" in found and "fall_time" not in found:
        message = "The fall is too short for the samples of a record as long as the storage time."
        analysis.findings.append(Finding("unresolved", message))
    if unreadable := sorted({w.name for w in waveforms} - {w.name for w in readable}):
        message = f"Clipped, or without a whole edge, and so left out: {', '.join(unreadable)}."
        analysis.findings.append(Finding("clipped", f"{message} Check the probes."))
    return analysis


def _fit(
    record: RunRecord,
    sweeps: Sequence[DcSweep],
    two_ports: Sequence[TwoPort],
    waveforms: Sequence[Waveform],
) -> tuple[Card, dict[str, Estimate]]:
    """DC first, then capacitances and TF, then TR. Each stage holds what the last has found."""
    parts = [screening.points_of(sweep, record.polarity, k) for k, sweep in enumerate(sweeps)]
    points = DcPoints.joined(parts)
    blank = Card(record.polarity, record.part.name, TNOM=record.temperature)
    card, parameters = fit_dc(points, blank)
    if material_of(card.IS, card.TNOM) is GERMANIUM:
        card = card.changed(EG=_GERMANIUM_GAP)
        parameters["EG"] = Estimate(card.EG, None, "assumed")
    if two_ports:
        card, found = fit_rf(card, [overlays.as_biased(sweep) for sweep in two_ports], points)
        parameters |= found
    if records := [overlays.as_record(each) for each in waveforms if each.edge == "off"]:
        card, found = fit_switching(card, records)
        parameters |= found
    for name in _LEFT_OUT:
        parameters.setdefault(name, Estimate(0.0, None, "assumed"))
    return card, parameters


def _reach_findings(found: dict[str, figures.Figure]) -> Iterator[Finding]:
    top, cutoff = found.get("f_highest"), found.get("f_alpha")
    if top and (not cutoff or top.value < 2 * cutoff.value):
        target = f"2·fα = {show(2 * cutoff.value, 'Hz')}" if cutoff else "fα itself"
        yield Finding(
            "short_of_2_f_alpha",
            f"The analyzer and its fixture end at {show(top.value, 'Hz')}, short of {target}. "
            "The card is not tested above that frequency.",
        )
