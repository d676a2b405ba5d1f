"""ICES, ICEO and IEBO, and ICBO where the bench can open the emitter."""

from dataclasses import dataclass

from instruments.roles import Bench, Request, Setup, Sweep
from procedures.context import Context, Results
from procedures.sweeps import Block, drive, measure_blocks, requests_of, take, with_open_base
from results.datasets import LEAKAGES

_OPEN_EMITTER = Setup("dc", "open_emitter")


@dataclass(frozen=True)
class Settings:
    usual_veb: float = 3.0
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
    return [Block("leakage", k, _sweep(context, settings, name)) for k, name in enumerate(LEAKAGES)]


def _sweep(context: Context, settings: Settings, name: str) -> Sweep:
    """At the datasheet's voltage, or as near to it as the ratings allow."""
    usual, most = context.conditions.vce, context.most_vce
    if name == "iebo":
        usual, most = settings.usual_veb, context.most_veb
    volts = min(context.conditions.leakage_voltages.get(name, usual), most)
    open_base = with_open_base(context, volts, settings.readings)
    if name == "iceo":
        return open_base
    zeros = [0.0] * settings.readings
    limit = context.current_limit(min(open_base.collector.limit, context.top_base_current), volts)
    if name == "iebo":
        base = drive(context, "voltage", [-volts] * settings.readings, limit)
        return Sweep(base, drive(context, "current", zeros, 1.2 * volts))
    return Sweep(drive(context, "voltage", zeros, limit), open_base.collector)
