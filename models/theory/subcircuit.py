"""Middlebrook's circuit as a linear SPICE subcircuit."""

import re
from collections.abc import Iterable

from models.theory.middlebrook import M, Middlebrook


def subcircuit_text(circuit: Middlebrook, name: str, comments: Iterable[str] = ()) -> str:
    """The nodal form, with the pins collector, base and emitter."""
    label = re.sub(r"[^A-Za-z0-9_]", "_", name)
    remarks = [*comments, "Middlebrook's small-signal circuit: for AC analysis at one bias."]
    lines = [f"* {' '.join(remark.split())}" for remark in remarks]
    lines += [f".subckt {label} c b e", f"Rb b inner {circuit.r:.9g}"]
    for pin, other, conductance in (("e", "c", circuit.g1), ("c", "e", circuit.g2)):
        if conductance:
            # The part of the transfer that grows with frequency copies the capacitor's current.
            lines += [
                f"R{pin} {pin} inner {1 / conductance:.9g}",
                f"V{pin} {pin} stored_{pin} 0",
                f"C{pin} stored_{pin} inner {conductance * circuit.t:.9g}",
                f"G{pin} inner {other} {pin} inner {circuit.alpha * conductance:.9g}",
                f"F{pin} {other} inner V{pin} {circuit.alpha * M:.9g}",
            ]
    return "\n".join([*lines, f"Cdepletion c inner {circuit.cc:.9g}", f".ends {label}", ""])
