"""The fitted card, evaluated at the conditions of each dataset. Comparisons and plots use these."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models import dc
from models.basics import Array
from models.card import Card
from models.figures import admittance_noise
from models.fit.dc_points import DcPoints, DcProblem
from models.fit.rf_fit import BiasedSweep, RfProblem
from models.fit.switching_fit import Record, modelled
from results.datasets import DcSweep, TwoPort, Waveform
from results.screening import points_of

_CLEAR_OF_NOISE = 30.0


@dataclass(frozen=True)
class DcOverlay:
    """All with an npn's signs, and for the usable points alone."""

    sweep: DcSweep
    curve: Array
    measured: DcPoints
    model: dict[str, Array]
    errors: dict[str, Array]
    """Relative, for each reading that was not forced."""


@dataclass(frozen=True)
class RfOverlay:
    sweep: TwoPort
    model: Array
    junction_temperature: float

    @property
    def errors(self) -> Array:
        """abs(Δy)/abs(y), or NaN where the element is too near the analyzer's noise to tell."""
        size = np.abs(self.sweep.y)
        clear = size > _CLEAR_OF_NOISE * admittance_noise(self.sweep.y)
        return np.asarray(np.abs(self.model - self.sweep.y) / np.where(clear, size, np.nan))


@dataclass(frozen=True)
class SwitchingOverlay:
    waveform: Waveform
    measured: Record
    model: Record


def as_biased(sweep: TwoPort) -> BiasedSweep:
    return BiasedSweep(sweep.frequency, sweep.y, sweep.bias, sweep.purpose == "hot")


def as_record(waveform: Waveform) -> Record:
    return Record(**{k: v for k, v in vars(waveform).items() if k not in ("name", "clipped")})


def dc_overlay(card: Card, sweep: DcSweep) -> DcOverlay | None:
    everything = points_of(sweep, card.polarity)
    points, curve = everything.take(everything.usable), sweep["curve"][everything.usable]
    if not curve.size:
        return None
    if sweep.has_word("forced", "ic").all() and sweep.has_word("forced", "ib").all():
        point = dc.solve(card.changed(polarity="npn"), ib=points.ib, ic=points.ic)
        model = {"vbe": point.vbe, "vce": point.vce, "ib": point.ib, "ic": point.ic}
        model["ie"] = point.ie
        errors = {
            k: np.nan_to_num(model[k] / getattr(points, k) - 1, nan=1) for k in ("vce", "vbe")
        }
        return DcOverlay(sweep, curve, points, model, errors)
    problem = DcProblem(points)
    model = dict(zip(("vbe", "vce", "ib", "ic"), problem.solve(card)[0], strict=True))
    model["ie"] = -model["ib"] - model["ic"]
    # As 2·(model − measured)/(model + measured), so that no single reading outweighs the rest.
    ratios = zip(("vbe", "ib", "ic", "ie"), 2 * np.tanh(problem.errors(card) / 2), strict=True)
    errors = {name: values for name, values in ratios if np.isfinite(values).any()}
    return DcOverlay(sweep, curve, points, model, errors)


def rf_overlays(card: Card, sweeps: Sequence[TwoPort]) -> list[RfOverlay]:
    if not sweeps:
        return []
    problem = RfProblem(card, [as_biased(sweep) for sweep in sweeps])
    parts = zip(sweeps, problem.admittances(card), problem.temperatures.tolist(), strict=True)
    return [RfOverlay(*each) for each in parts]


def switching_overlays(card: Card, waveforms: Sequence[Waveform]) -> list[SwitchingOverlay]:
    records = [as_record(waveform) for waveform in waveforms]
    views = modelled(card, records) if records else []
    return [SwitchingOverlay(*each) for each in zip(waveforms, records, views, strict=True)]
