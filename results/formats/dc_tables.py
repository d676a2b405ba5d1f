"""DC sweeps from a plain table: one curve after another, or curves side by side."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from models.basics import ZERO_CELSIUS, Array
from models.errors import InputError
from results.columns import Columns, columns_of, length, numbered, stacked
from results.datasets import READINGS, Finding, dc_table
from results.formats.contents import Contents, Hints, NotMeasurement, dc_contents
from results.formats.curves import curve_numbers, forced_quantities
from results.formats.signs import with_true_signs
from results.formats.table import Field, Table

_ELECTRICAL = (
    "vbe",
    "vce",
    "vcb",
    "vbc",
    "veb",
    "vec",
    "vb",
    "vc",
    "ve",
    "v",
    *READINGS[2:],
    "hfe",
)
# With no unit, a larger value is more likely in milli or micro than in SI.
_LARGEST_BARE = {"ib": 0.5, "ic": 2.0, "ie": 2.0, "vbe": 30.0, "vb": 50.0, "veb": 30.0}
_SAME_TEMPERATURE = 10.0


def read(table: Table, hints: Hints) -> Contents:
    _check_units(table)
    parts = [_group(table, fields, hints) for fields in _side_by_side(table)]
    columns = stacked([columns_of({**each, "group": k}) for k, each in enumerate(parts)])
    readings, derived, pnp_names = _readings(columns)
    if not readings.keys() & {"ic", "ie"} or len(readings) < 2:
        raise NotMeasurement(
            f"line {table.header_line} names no collector or emitter current beside a voltage or "
            "IB. If its columns are titled otherwise, name them with --columns"
        )
    remarks: list[Finding] = []
    if "forced" not in table:
        readings, remarks = with_true_signs(readings, hints.polarity, pnp_names, table.header_line)
    size = length(columns)
    named = "curve" in columns
    curves = numbered(columns["curve"])[0] if named else curve_numbers(readings, columns["group"])
    result = dc_table(
        curves, readings, forced_quantities(readings, curves), np.zeros(size, dtype=bool)
    )
    result["flags"][:] = " ".join(f"derived:{name}" for name in derived)
    for name in ("forced", "flags", "pulse_width"):
        if name in columns:
            result[name] = columns[name]
    contents = dc_contents(result, _temperature(table, columns))
    contents.remarks = remarks
    return contents


def _check_units(table: Table) -> None:
    """Beside a current in milliamperes, a bare one that is larger is hardly in amperes."""
    scaled = [e.values for e in table.fields if e.quantity in ("ic", "ie") and len(e.unit) > 1]
    beside = max((float(np.fmax.reduce(np.abs(each))) for each in scaled), default=np.inf)
    for each in table.fields:
        if each.quantity in _LARGEST_BARE and not each.unit and "forced" not in table:
            most = min(
                _LARGEST_BARE[each.quantity], 2 * beside if each.quantity == "ib" else np.inf
            )
            large = np.flatnonzero(np.abs(each.values) > most)
            if large.size:
                unit = "A" if each.quantity[0] == "i" else "V"
                name, value = each.quantity, each.values[large[0]]
                raise InputError(
                    f"line {table.lines[large[0]]}: {name} is {value:g} with no unit. State it "
                    f"with --columns, as {name}:m{unit} or {name}:{unit}"
                )


def _side_by_side(table: Table) -> Iterator[list[Field]]:
    """A new curve begins where a quantity comes again. One that comes only once is shared."""
    counts = Counter(each.quantity for each in table.fields)
    shared = [each for each in table.fields if counts[each.quantity] == 1]
    group: list[Field] = []
    for each in table.fields:
        if counts[each.quantity] > 1 and each.quantity in _ELECTRICAL:
            if any(other.quantity == each.quantity for other in group):
                yield shared + group
                group = []
            group.append(each)
    yield shared + group


def _group(table: Table, fields: list[Field], hints: Hints) -> Columns:
    """One set of columns, with what is constant in it, and without its empty rows."""
    values = {each.quantity: each.values for each in fields}
    if "ib" in values and "forced" not in table:
        values["ib"] = _filled_down(values["ib"])
    own = [each for each in fields if sum(f.quantity == each.quantity for f in table.fields) > 1]
    constants = {} if own else dict(table.conditions)
    for each in fields:
        constants |= each.conditions
    for name, value in (dict(hints.bias) | table.conditions | constants).items():
        values.setdefault(name, np.full(len(table.lines), hints.bias.get(name, value)))
    for name in {name for label in table.labels for name in label} - {e.quantity for e in fields}:
        before = values.get(name, [np.nan])[0]
        values[name] = np.array([label.get(name, before) for label in table.labels])
    numbers = [each.values for each in own or fields if each.quantity in _ELECTRICAL]
    filled = np.isfinite(numbers).any(axis=0) if numbers else np.zeros(len(table.lines), dtype=bool)
    return {name: column[filled] for name, column in values.items()}


def _filled_down(values: Array) -> Array:
    """A drive that is written only in the first row of each curve holds for the rest."""
    given = np.isfinite(values)
    if not given[0] or np.any(given[1:] & given[:-1]):
        return values
    return np.asarray(values[np.maximum.accumulate(np.arange(values.size) * given)])


def _readings(columns: Columns) -> tuple[Columns, list[str], bool]:
    """Taken from the emitter; which of them are derived; and whether the titles are a pnp's."""
    found = {name: columns[name] for name in READINGS if name in columns}
    emitter = columns.get("ve", 0.0)
    for name, flipped, node in (("vbe", "veb", "vb"), ("vce", "vec", "vc")):
        if flipped in columns:
            found.setdefault(name, -columns[flipped])
        elif node in columns:
            found.setdefault(name, columns[node] - emitter)
    if "v" in columns and not found.keys() & {"vbe", "vce"}:
        # With a base current that follows it, a lone voltage is the base's.
        swept = "ib" in found and np.unique(found["ib"]).size > found["ib"].size / 4
        found["vbe" if swept else "vce"] = columns["v"]
    if columns.keys() & {"vcb", "vbc"}:
        vcb = columns["vcb"] if "vcb" in columns else -columns["vbc"]
        if "vbe" in found:
            found.setdefault("vce", found["vbe"] + vcb)
        elif "vce" in found:
            found["vbe"] = found["vce"] - vcb
    derived = ["ib"] * ("ib" not in found and "hfe" in columns and "ic" in found)
    if derived:
        found["ib"] = found["ic"] / np.where(columns["hfe"] > 0, columns["hfe"], np.nan)
    pnp_names = any(np.nansum(columns.get(name, 0.0)) > 0 for name in ("veb", "vec"))
    return {name: values + 0.0 for name, values in found.items()}, derived, pnp_names


def _temperature(table: Table, columns: Columns) -> float | None:
    known = columns.get("temperature", np.zeros(0))
    if not (known := known[np.isfinite(known)]).size:
        return None
    value = float(np.median(known))
    if np.ptp(known) > _SAME_TEMPERATURE:
        raise InputError(
            f"its temperatures run from {known.min():g} to {known.max():g}. Fit one at a time"
        )
    if any(each.quantity == "temperature" and each.unit == "f" for each in table.fields):
        value = (value - 32) / 1.8
    kelvin = value + ZERO_CELSIUS * ("temperature" in table and value <= 200)
    return kelvin if 0 < kelvin < 1000 else None
