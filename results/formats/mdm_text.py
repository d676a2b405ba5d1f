"""The header and the blocks of Keysight IC-CAP's MDM format."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from models.basics import ZERO_CELSIUS
from models.errors import InputError
from results.formats.text import number

_LOWEST_KELVIN = 200.0


class Signal(NamedTuple):
    """A voltage or capacitance between two nodes, a current into the first, or two ports."""

    mode: str
    node: str
    reference: str
    forced: bool
    limit: float


@dataclass
class Parsed:
    signals: dict[str, Signal] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    temperature: float | None = None
    frequency: str | None = None
    """The name of that input."""
    rows: list[dict[str, float]] = field(default_factory=list)
    curves: list[int] = field(default_factory=list)


def parse(text: str) -> Parsed:
    content, section, curve = Parsed(), "", -1
    names: list[str] = []
    stepped: dict[str, float] = {}
    for line, raw in enumerate(text.split("\n"), 1):
        words = raw.replace("#", "# ").split()
        if not words or words[0].startswith("!"):
            continue
        key = words[0].upper()
        if re.fullmatch(
            r"(BEGIN|END)_(HEADER|DB)|ICCAP_(IN|OUT)PUTS|ICCAP_VALUES|USER_INPUTS", key
        ):
            section = key
            if key == "BEGIN_DB":
                names, stepped = [], {}
        elif section in ("ICCAP_INPUTS", "ICCAP_OUTPUTS"):
            _declare(content, words, line, forced=section == "ICCAP_INPUTS")
        elif section == "ICCAP_VALUES" and key == "TEMP":
            content.temperature = _kelvin("".join(words[1:]).strip('"'))
        elif section == "BEGIN_DB":
            if key in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
                stepped[words[1].lower()] = number(words[2], line)
            elif key == "#":
                names, curve = [word.lower() for word in words[1:]], curve + 1
            elif len(words) != len(names):
                raise InputError(
                    f"line {line}: {len(words)} values under {len(names)} column names"
                )
            else:
                values = (number(word, line) for word in words)
                content.rows.append(stepped | dict(zip(names, values, strict=True)))
                content.curves.append(curve)
    if section == "BEGIN_DB":
        raise InputError("it is cut short: the last block has no END_DB")
    return content


def _declare(content: Parsed, words: list[str], line: int, forced: bool) -> None:
    name, mode = words[0].lower(), "".join(words[1:2]).upper()
    if mode == "F":
        content.frequency = name
        if [word.upper() for word in words[2:3]] == ["CON"] and len(words) > 3:
            content.constants[name] = number(words[3], line)
    if mode not in ("V", "I", "C", "S"):
        return
    if len(words) < (7 if forced else 4):
        raise InputError(f"line {line}: the definition of {name} is incomplete")
    node, reference = (_pin(word) for word in words[2:4])
    if node == "DEFAULT" and (pins := re.fullmatch("[vi]([bce])([bce]?)", name)):
        node, reference = pins[1].upper(), pins[2].upper() or "GROUND"
    limit = number(words[5], line) if forced else 0.0
    content.signals[name] = Signal(mode, node, reference, forced, limit)
    if forced and words[6].upper() == "CON" and len(words) > 7:
        content.constants[name] = number(words[7], line)


def _pin(word: str) -> str:
    names = {"BASE": "B", "COLLECTOR": "C", "EMITTER": "E", "GND": "GROUND", "0": "GROUND"}
    return names.get(word.upper(), word.upper())


def _kelvin(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    kelvin = value if value > _LOWEST_KELVIN else value + ZERO_CELSIUS
    return kelvin if 0 < kelvin < 1000 else None
