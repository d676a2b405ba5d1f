"""ICES, ICEO and IEBO, and ICBO where the bench can open the emitter."""

from dataclasses import dataclass

from instruments.roles import Bench, Request, Setup, Sweep
from procedures.context import Context, Results
from procedures.sweeps import Block, drive, measure_blocks, requests_of, take, with_open_base
from results.datasets import LEAKAGES

_OPEN_EMITTER = Setup("dc", "open_emitter")


@dataclass(frozen=True)
class Settings:
    most_veb: float = 3.0
    readings: int = 3
    """Of each. The last one counts, since a small current is slow to charge the cables."""


def plan(context: Context, settings: Settings) -> list[Request]:
    *closed, opened = _blocks(context, settings)
    return requests_of(closed) + [_OPEN_EMITTER, opened.sweep] * context.abilities.dc.open_emitter


def measure(context: Context, settings: Settings, bench: Bench) -> Results:
    *closed, opened = _blocks(context, settings)
    yield from measure_blocks(closed, bench)
    if context.abilities.dc.open_emitter:
        bench.move(_OPEN_EMITTER)
        yield from take(bench, opened)


def _blocks(context: Context, settings: Settings) -> list[Block]:
    zeros, vce = [0.0] * settings.readings, min(context.conditions.vce, context.most_vce)
    veb = min(settings.most_veb, context.most_veb)
    open_base = with_open_base(context, vce, settings.readings)
    limit = min(open_base.collector.limit, context.top_base_current, context.safe_power / 4 / veb)
    limit = context.current_limit(limit, veb)
    shorted = Sweep(drive(context, "voltage", zeros, limit), open_base.collector)
    open_collector = Sweep(
        drive(context, "voltage", [-veb] * settings.readings, limit),
        drive(context, "current", zeros, 1.2 * veb),
    )
    sweeps = {"ices": shorted, "iceo": open_base, "iebo": open_collector, "icbo": shorted}
    return [Block("leakage", curve, sweeps[name]) for curve, name in enumerate(LEAKAGES)]
