"""Looks at DC data before any model does: polarity, kind of sweep, noise, and what went wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.basics import Array, Polarity, sign_of
from models.fit.dc_points import DcPoints
from models.units import show
from results.datasets import CURRENTS, READINGS, DcPurpose, DcSweep, Finding

_LEAST_NOISE = 1e-10  # the offset of a good SMU's lowest range
_MOST_NOISE = 1e-7  # a larger current with the wrong sign is breakdown or a substrate diode
_FLOOR = 3.0  # times the noise
_GAINS = (1e-3, 1e5)

LEAST_CURRENT = _FLOOR * _LEAST_NOISE


def gain_as(sweep: DcSweep, polarity: Polarity) -> float:
    """The sum of the current gains at the points that show a transistor of this polarity."""
    ib, ic, ie = (sign_of(polarity) * sweep[name] for name in CURRENTS)
    collected = np.fmax(ic, np.where(np.isnan(ie), -ic - ib, ie))
    acting = (ib > _MOST_NOISE) & (collected > _MOST_NOISE)
    return float(np.sum(collected[acting] / ib[acting]))


def polarity_of(sweeps: Sequence[DcSweep]) -> Polarity:
    """The one with more gain, or else by which way a junction could be on.

    Both can show some, since a substrate diode conducts the other way.
    """
    forwards = sum(gain_as(sweep, "npn") - gain_as(sweep, "pnp") for sweep in sweeps)
    if forwards:
        return "npn" if forwards > 0 else "pnp"
    vbe, vce = (np.concatenate([sweep[name] for sweep in sweeps]) for name in ("vbe", "vce"))
    junctions = np.nan_to_num([vbe, vbe - vce])
    as_npn, as_pnp = (abs(np.max(sign * junctions) - 0.7) for sign in (1, -1))
    return "npn" if as_npn <= as_pnp else "pnp"


def purpose_of(sweep: DcSweep, polarity: Polarity) -> DcPurpose:
    """A Gummel sweep moves the base drive along each curve, and an output sweep holds it."""
    points = points_of(sweep, polarity)
    reverse = bool(np.nansum(np.sign(points.vce)) < 0)
    junction = points.vbc if reverse else points.vbe
    drive = np.where(points.by_current, 0.025 * np.log(np.abs(points.ib) + 1e-15), junction)
    moved = [np.ptp(known) for c in sweep.curves() if (known := drive[c & np.isfinite(drive)]).size]
    if moved and np.median(moved) > 0.02:
        return "gummel_reverse" if reverse else "gummel_forward"
    return "output_reverse" if reverse else "output_forward"


def noise_of(sweep: DcSweep, polarity: Polarity) -> dict[str, float]:
    """From readings that should be zero, and from those with an impossible sign."""
    if sweep.purpose == "leakage":  # here such readings are what is measured
        return dict.fromkeys(CURRENTS, _LEAST_NOISE)
    vbe, vce, *currents = (sign_of(polarity) * sweep[name] for name in READINGS)
    drive = np.fmax(vbe, vbe - vce)
    idle = np.abs(drive) < 0.1
    direction = np.sign(vce) * (np.abs(vce) > 0.2)
    expected = (np.ones(vce.size), direction, -direction)
    noise = {}
    for name, current, sign in zip(CURRENTS, currents, expected, strict=True):
        stray = (idle | (drive > 0) & (sign * current < 0)) & (np.abs(current) < _MOST_NOISE)
        typical = np.quantile(np.abs(current[stray]), 0.9) if stray.any() else 0.0
        noise[name] = max(float(typical), _LEAST_NOISE)
    return noise


def screened(sweep: DcSweep, polarity: Polarity) -> DcSweep:
    """The sweep with a flag on each reading that is lost in the noise."""
    flags = [cell.split() for cell in sweep.table["flags"]]
    for name, noise in noise_of(sweep, polarity).items():
        for row in np.flatnonzero(np.abs(sweep[name]) < _FLOOR * noise):
            flags[row].append(f"noise_floor:{name}")
    cells = [" ".join(dict.fromkeys(words)) for words in flags]
    return replace(sweep, table=sweep.table.assign(flags=cells))


def points_of(sweep: DcSweep, polarity: Polarity, number: int = 0) -> DcPoints:
    vbe, vce, ib, ic, ie = (sign_of(polarity) * sweep.trusted(name) for name in READINGS)
    by_current = sweep.has_word("forced", "ib") | np.isnan(sweep["vbe"])
    noise = np.tile(list(noise_of(sweep, polarity).values()), (vbe.size, 1))
    return DcPoints(vbe, vce, ib, ic, ie, by_current, noise, np.full(vbe.size, number))


def why_no_transistor(sweeps: Sequence[DcSweep], polarity: Polarity) -> Finding | None:
    """The reason, if these sweeps cannot yield a model."""
    parts = [points_of(sweep, polarity) for sweep in sweeps]
    points = DcPoints.joined(parts)
    acting = points.usable & (np.fmax(points.collector, points.emitter) > _MOST_NOISE / 10)
    if np.count_nonzero(acting) < 3:
        return Finding(
            "no_transistor_action",
            "Fewer than three readings have a junction turned on and a current collected.",
        )
    for sweep, own in zip(sweeps, parts, strict=True):
        flowing = np.isfinite(sweep["ib"]) & (_collected(own) > 10 * _MOST_NOISE)
        idle_base = not np.any(np.abs(sweep["ib"]) > _MOST_NOISE)
        if idle_base and flowing.sum() >= 5 and np.mean(own.ib[flowing] > 0) < 0.1:
            return Finding(
                "no_transistor_action",
                f"In {sweep.name} the base current is only noise while up to "
                f"{show(np.nanmax(_collected(own)), 'A')} flows through the part. The base was not "
                "contacted, or its current was read on another pin. Measure again.",
            )
    gain = _collected(points) / np.where(points.ib > 0, points.ib, np.nan)
    if np.isfinite(gain).any() and not np.any((gain > _GAINS[0]) & (gain < _GAINS[1])):
        return Finding(
            "no_transistor_action",
            "The base current does not control the collector current. Check the pins and contacts.",
        )
    return None


def dc_findings(sweep: DcSweep, polarity: Polarity) -> Iterator[Finding]:
    if not points_of(sweep, polarity).usable.any():
        yield Finding(
            "skipped", f"Not used: {sweep.name} has no reading with a junction turned on."
        )
        return
    if limited := np.count_nonzero(sweep.has_word("flags", "compliance")):
        yield Finding(
            "compliance",
            f"{limited} of {len(sweep.table)} points in {sweep.name} reached an SMU's limit and "
            "were left out of the fit. The card is not tested at those biases.",
        )
    for name, noise in noise_of(sweep, polarity).items():
        lost = np.count_nonzero(sweep.has_word("flags", f"noise_floor:{name}"))
        if lost > 0.4 * len(sweep.table):
            yield Finding(
                "noise_floor",
                f"{lost} of {len(sweep.table)} readings of {name.upper()} in {sweep.name} are "
                f"under {show(_FLOOR * noise, 'A', 2)}, in the noise, and were left out.",
            )


def _collected(points: DcPoints) -> Array:
    """The current that the reverse-biased junction collects. NaN in saturation."""
    reverse = np.where(points.reverse_active, points.emitter, np.nan)
    return np.where(points.forward_active, points.collector, reverse)
