"""DC sweeps, capacitances and S-parameters from an IC-CAP MDM file."""

import re

import numpy as np

from models.basics import Array
from models.errors import InputError
from results.columns import Columns
from results.datasets import READINGS, CvSweep, TwoPort, dc_table
from results.formats.contents import Contents, Hints, NotMeasurement, dc_contents
from results.formats.mdm_text import Parsed, Signal, parse
from results.formats.two_ports import two_port
from results.networks import admittances_from

_AT_LIMIT = 0.99
_SUBSTRATE_ON = 0.4
_CLEAR_IB = 1e-6


def recognises(text: str) -> bool:
    return bool(re.search(r"^\s*(BEGIN_HEADER|ICCAP_INPUTS)\b", text, re.MULTILINE | re.IGNORECASE))


def read(text: str, hints: Hints) -> Contents:
    content = parse(text)
    if not content.rows:
        raise InputError("it has no data rows")
    columns = {name: np.full(len(content.rows), v) for name, v in content.constants.items()}
    for name in dict.fromkeys(name for row in content.rows for name in row):
        columns[name] = np.array([row.get(name, np.nan) for row in content.rows])
    signals = content.signals
    if missing := [name for name in signals if signals[name].forced and name not in columns]:
        raise InputError(f"its data do not give the input {missing[0]}")
    modes = {signal.mode for signal in signals.values()}
    if "C" in modes:
        return _capacitance(content, columns)
    potentials = _potentials(signals, columns)
    currents = {s.node: columns[k] for k, s in signals.items() if s.mode == "I" and k in columns}
    readings = {f"i{pin.lower()}": currents[pin] for pin in "BCE" if pin in currents}
    if "E" in potentials:
        readings |= {
            f"v{p.lower()}e": potentials[p] - potentials["E"] for p in "BC" if p in potentials
        }
    if "S" in modes:
        return _two_ports(content, columns, readings, hints)
    if content.frequency or "vce" not in readings or not readings.keys() & {"ib", "ic", "ie"}:
        raise NotMeasurement(
            "it is not a transistor sweep: that needs VCE and a current on B, C or E, or "
            "S-parameters, or a capacitance"
        )
    return dc_contents(_dc_table(content, readings, potentials, currents), content.temperature)


def _dc_table(
    content: Parsed,
    readings: dict[str, Array],
    potentials: dict[str, Array],
    currents: dict[str, Array],
) -> Columns:
    signals = content.signals
    at_limit = np.zeros(len(content.rows), dtype=bool)
    for signal in signals.values():
        limited = (currents if signal.mode == "V" else potentials).get(signal.node)
        if signal.limit > 0 and limited is not None:
            at_limit |= np.abs(limited) >= _AT_LIMIT * signal.limit
    by_current = {s.node for s in signals.values() if s.forced and s.mode == "I"}
    base, collector = "ib" if "B" in by_current else "vbe", "ic" if "C" in by_current else "vce"
    forced = "vbc ie" if "E" in by_current else f"{base} {collector}"
    table = dc_table(content.curves, readings, forced, at_limit)
    if potentials.keys() >= {"S", "B"} and "ib" in readings:
        # An npn's collector lies on the substrate, and draws from it when it goes below it.
        npn = np.any((readings["ib"] > _CLEAR_IB) & (potentials["B"] > potentials["S"]))
        conducts = (potentials["S"] - potentials["C"] > _SUBSTRATE_ON) & (table["flags"] == "")
        table["flags"][conducts & npn] = "substrate"
    return table


def _capacitance(content: Parsed, columns: dict[str, Array]) -> Contents:
    signals = content.signals
    for name, signal in signals.items():
        pins = {signal.node, signal.reference}
        if signal.mode == "C" and name in columns and pins in ({"B", "E"}, {"B", "C"}):
            (other,) = pins - {"B"}
            across = [
                k
                for k, s in signals.items()
                if s.mode == "V" and {s.node, s.reference} == pins and k in columns
            ]
            potentials = _potentials(signals, columns)
            if across:
                voltage = columns[across[0]] * (1 if signals[across[0]].node == "B" else -1)
            elif potentials.keys() >= pins:
                voltage = potentials["B"] - potentials[other]
            else:
                continue
            sweep = CvSweep.of("be" if other == "E" else "bc", voltage, columns[name])
            return Contents([sweep], content.temperature)
    raise NotMeasurement("its capacitance is not that of the emitter or the collector junction")


def _two_ports(
    content: Parsed, columns: dict[str, Array], readings: dict[str, Array], hints: Hints
) -> Contents:
    """A sweep for each bias. An output with `deemb` in its name is taken as de-embedded."""
    if content.frequency not in columns:
        raise InputError("its S-parameters have no frequency")
    frequency = columns[content.frequency]
    new = (np.diff(content.curves, prepend=-1) != 0) | (np.diff(frequency, prepend=0) <= 0)
    sweeps = np.split(np.arange(frequency.size), np.flatnonzero(new)[1:])
    found: dict[bool, list[TwoPort]] = {}
    for name, signal in content.signals.items():
        titles = [f"{part}:{name}({i},{j})" for i in (1, 2) for j in (1, 2) for part in "ri"]
        pins = signal.node, signal.reference
        if signal.mode == "S" and pins != ("C", "B") and all(t in columns for t in titles):
            if "E" in pins:
                raise NotMeasurement("its S-parameters are not those of a common emitter")
            s = np.column_stack([columns[t] for t in titles]).view(complex).reshape(-1, 2, 2)
            y = admittances_from(s)
            biases = [
                {k: readings[k][rows[0]] for k in READINGS if k in readings} for rows in sweeps
            ]
            ports = [
                two_port(frequency[r], y[r], b, hints) for r, b in zip(sweeps, biases, strict=True)
            ]
            found.setdefault("deemb" in name.replace("_", "").replace("-", ""), ports)
    if not found:
        raise NotMeasurement("it has no whole set of S-parameters from the base to the collector")
    return Contents([*found.get(False, [])], content.temperature, de_embedded=found.get(True, []))


def _potentials(signals: dict[str, Signal], columns: dict[str, Array]) -> dict[str, Array]:
    """Each node's voltage. A pin that nothing drives is the grounded one."""
    zero = np.zeros(len(next(iter(columns.values()), [])))
    driven = {signal.node for signal in signals.values() if signal.forced}
    known = {node: zero for node in ("GROUND", "B", "C", "E") if node not in driven}
    if len(known) > 2:
        return {}
    voltages = [(s, columns[k]) for k, s in signals.items() if s.mode == "V" and k in columns]
    for signal, values in sorted(voltages, key=lambda pair: not pair[0].forced) * 3:
        if signal.reference in known:
            known.setdefault(signal.node, known[signal.reference] + values)
        elif signal.node in known:
            known[signal.reference] = known[signal.node] - values
    return known
