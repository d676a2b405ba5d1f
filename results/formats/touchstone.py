"""Two-ports in Touchstone 1 and 2.

scikit-rf's parser is not used: it names no line in its errors, and never returns from a file that
is cut short in its [Reference].
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from models.basics import Array
from models.errors import InputError
from results.formats.contents import Contents, Hints, NotMeasurement
from results.formats.headers import conditions_in
from results.formats.text import number
from results.formats.two_ports import two_port
from results.networks import admittances_from

_WORD = r"(?:[kmg]?hz|[syzhg]|db|ma|ri|r[ \t]+\d[\d.,]*(?:e[-+]?\d+)?)"
_OPTIONS = re.compile(rf"^[ \t]*#(?:[ \t]*{_WORD}\b)+[ \t]*(?:!.*)?$|^\[version\]", re.I | re.M)
_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# The bias in the comments of Maury's ATS, whose currents are in milliamperes.
_ATS = {"v_out": ("vce", 1.0), "v_in": ("vbe", 1.0), "i_out": ("ic", 1e-3), "i_in": ("ib", 1e-3)}
_NOISE_VALUES = 5


@dataclass
class _File:
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    bias: dict[str, float] = field(default_factory=dict)
    rows: list[list[float]] = field(default_factory=list)
    last_line: int = 0

    @property
    def width(self) -> int:
        return 9 if self.keywords.get("matrix format", "full") == "full" else 7


def recognises(text: str) -> bool:
    return bool(_OPTIONS.search(text) or re.match(r"(\s*!.*\n)*+\s*#[ \t]*\n", text))


def read(text: str, hints: Hints) -> Contents:
    file = _parse(text)
    if not file.rows or len(file.rows[-1]) < file.width:
        raise InputError(f"it is cut short, at line {file.last_line}")
    planned = file.keywords.get("number of frequencies")
    if planned and number(planned, 0) != len(file.rows):
        raise InputError(f"it has {len(file.rows)} frequencies, and says that it has {planned}")
    if "mixed-mode order" in file.keywords:
        raise NotMeasurement("it holds mixed-mode parameters")
    options, values = file.options or [], np.array(file.rows)
    unit = next((_UNITS[word] for word in options if word in _UNITS), 1e9)
    with np.errstate(all="ignore"):
        y = _admittances(file, _matrices(file, values[:, 1::2], values[:, 2::2]))
    temperature = file.bias.pop("temperature", math.nan)
    return Contents(
        [two_port(unit * values[:, 0], y, file.bias, hints)],
        None if math.isnan(temperature) else temperature,
    )


def _parse(text: str) -> _File:
    file, section = _File(), "network data"
    for line, raw in enumerate(text.lower().split("\n"), 1):
        content, _, comment = (each.strip() for each in raw.partition("!"))
        if comment and not file.rows and not re.search(r"\b(max|ratings?)\b", comment):
            for name, value in _bias_in(comment).items():
                # Of two that differ, neither is taken, and the fit asks for it.
                same = math.isclose(file.bias.get(name, value), value, rel_tol=0.05)
                file.bias[name] = file.bias.get(name, value) if same else math.nan
        if keyword := re.fullmatch(r"\[([^]]*)\](.*)", content):
            section = " ".join(keyword[1].split())
            file.keywords[section] = keyword[2].strip()
            if file.keywords.get("number of ports", "2") != "2":
                raise NotMeasurement("it is not a two-port")
        elif content.startswith("#"):
            file.options = content[1:].split() if file.options is None else file.options
        elif content and section == "reference":
            file.keywords[section] += f" {content}"
        elif content and section == "network data" and file.options is not None:
            _add(file, [number(word, line) for word in content.split()], line)
    return file


def _add(file: _File, values: list[float], line: int) -> None:
    begun = file.rows and len(file.rows[-1]) < file.width
    if "version" not in file.keywords:
        # In version 1 the noise block begins where the frequency steps back.
        noise = file.rows and len(values) == _NOISE_VALUES and values[0] <= file.rows[-1][0]
        if noise or "noise data" in file.keywords:
            file.keywords["noise data"] = ""
            return
        if not file.rows and len(values) in (3, 7):
            raise NotMeasurement("it is not a two-port")
        if len(values) != file.width:
            raise InputError(f"line {line}: {len(values)} values, where a two-port has 9")
    if not begun:
        file.rows.append([])
    file.rows[-1] += values
    file.last_line = line
    if len(file.rows[-1]) > file.width or not all(map(math.isfinite, values)):
        raise InputError(f"line {line}: a frequency does not have its {file.width - 1} values")


def _bias_in(comment: str) -> dict[str, float]:
    if match := re.fullmatch(r"var (\w+) ?= ?([-+]?\d+\.?\d*)", comment):
        name, scale = _ATS.get(match[1], ("", 0.0))
        return {name: scale * float(match[2])} if name else {}
    try:
        return conditions_in(comment)
    except InputError:  # a current with no unit is as good as none, and the fit asks for it
        return {}


def _matrices(file: _File, first: Array, second: Array) -> Array:
    options = file.options or []
    values: Array
    if "ri" in options:
        values = first + 1j * second
    else:
        values = (10 ** (first / 20) if "db" in options else first) * np.exp(
            1j * np.radians(second)
        )
    if file.width == 7:
        return np.asarray(values[:, [0, 1, 1, 2]].reshape(-1, 2, 2))
    by_rows = file.keywords.get("two-port data order") == "12_21"
    return np.asarray(values[:, [0, 1, 2, 3] if by_rows else [0, 2, 1, 3]].reshape(-1, 2, 2))


def _admittances(file: _File, matrices: Array) -> Array:
    options = file.options or []
    stated = options[options.index("r") + 1 :][:1] if "r" in options else []
    words = file.keywords.get("reference", "").split() or (stated or ["50"]) * 2
    ohms = np.array([number(word, 0) for word in words])
    if ohms.size != 2 or not np.all(ohms > 0):
        raise InputError("it needs a reference resistance above zero for each of two ports")
    kind = next((word for word in options if word in ("y", "z", "h", "g")), "s")
    if kind == "s":
        return admittances_from(matrices, ohms)
    (a, b), (c, d) = np.moveaxis(matrices, 0, 2)
    determinant, one = a * d - b * c, np.ones_like(a)
    rows, divisor = {
        "y": ([[a, b], [c, d]], one),
        "z": ([[d, -b], [-c, a]], determinant),
        "h": ([[one, -b], [c, determinant]], a),
        "g": ([[determinant, b], [-c, one]], d),
    }[kind]
    # Only version 1 gives these as multiples of the reference.
    scale = 1.0 if "version" in file.keywords else ohms[0]
    return np.asarray(np.moveaxis(np.array(rows) / divisor, 2, 0) / scale)
