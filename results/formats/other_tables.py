"""Two-port sweeps and capacitances from a plain table."""

import numpy as np

from models.basics import Array
from models.errors import InputError
from results.columns import numbered
from results.datasets import READINGS, CvSweep, Dataset
from results.formats.contents import Contents, Hints, NotMeasurement
from results.formats.table import Table
from results.formats.two_ports import two_port
from results.networks import admittances_from


def read_two_ports(table: Table, hints: Hints) -> Contents:
    kind = "y" if "y11_re" in table else "s"
    names = [f"{kind}{pair}_{part}" for pair in (11, 12, 21, 22) for part in ("re", "im")]
    if missing := [name for name in names if name not in table]:
        raise NotMeasurement(f"line {table.header_line} names a frequency, but no {missing[0]}")
    numbers = np.column_stack([table[name] for name in ("frequency", *names)])
    if (gaps := np.flatnonzero(~np.isfinite(numbers).all(axis=1))).size:
        raise InputError(f"line {table.lines[gaps[0]]}: a value is missing")
    matrices = np.ascontiguousarray(numbers[:, 1:]).view(complex).reshape(-1, 2, 2)
    y = matrices if kind == "y" else admittances_from(matrices)
    curves: Array = np.cumsum(np.diff(numbers[:, 0], prepend=np.inf) <= 0)
    if "curve" in table:
        curves = numbered(table["curve"])[0]
    found: list[Dataset] = []
    for rows in (np.flatnonzero(curves == each) for each in np.unique(curves)):
        bias = {name: float(table[name][rows[0]]) for name in READINGS[:4] if name in table}
        found.append(two_port(numbers[rows, 0], y[rows], table.conditions | bias, hints))
    return Contents(found)


def read_capacitance(table: Table) -> Contents:
    junction = "be" if "cbe" in table else "bc"
    signs = {f"v{junction}": 1.0, f"v{junction[::-1]}": -1.0, "v": 1.0}
    name = next(filter(table.__contains__, signs), None)
    if not name:
        raise NotMeasurement(f"line {table.header_line} names c{junction}, but no v{junction}")
    voltage, capacitance = signs[name] * table[name], table[f"c{junction}"]
    if (large := np.flatnonzero(capacitance > 1e-4)).size:
        raise InputError(
            f"line {table.lines[large[0]]}: {capacitance[large[0]]:g} F is no junction's "
            f"capacitance. State its unit with --columns, as c{junction}:pF"
        )
    return Contents([CvSweep.of(junction, voltage, capacitance)])
