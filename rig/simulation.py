"""Fills the simulated socket, and describes the simulated bench as a bench file would.

This is the only module of the application that sees what the socket holds.
"""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path

from instruments.drivers import DRIVERS
from instruments.simulated import fixtures
from instruments.simulated.alloy.die import Die
from instruments.simulated.alloy.transistor import AlloyTransistor
from instruments.simulated.gummel_poon import Transistor
from instruments.simulated.occupants import EMPTY, SHORT, Occupant
from instruments.simulated.server import MODELS
from models.errors import InputError
from results.formats.reading import read_card
from rig.bench_file import FORMAT, BenchFile
from rig.part_file import Part, load_part, looks_like_file

HEADING = "# A SIMULATED bench. These addresses answer only while `bjtrig simulate` runs."

_FAULTS = {"empty": EMPTY, "open": EMPTY, "short": SHORT, "shorted": SHORT}
_NAMES = {"source": "smu", "analyzer": "analyzer", "pulser": "pulser", "scope": "scope"}


def occupant(part: Part, dut: str | Path | None, ambient: float) -> Occupant:
    """A card has no ratings of its own, so it gets those of the part."""
    text = "" if dut is None else str(dut)
    word = text.strip().lower()
    if word in _FAULTS:
        return _FAULTS[word]
    if dut is None or word == "reversed":
        return _reference(part, ambient, backwards=word == "reversed")
    if looks_like_file(text) and not word.endswith(".toml"):
        return Transistor(read_card(Path(dut)).card, part.maxima, ambient)
    try:
        other = load_part(dut)
    except InputError as error:
        hint = "--dut also takes a file with one SPICE card, or empty, short or reversed."
        raise InputError(f"{error}\n{hint}") from None
    return _reference(other, ambient)


def select_models(names: Iterable[str]) -> list[str]:
    models = [name.strip().lower() for name in names]
    for model in models:
        if model not in MODELS:
            raise InputError(f"There is no simulated {model!r}. Choose from {', '.join(MODELS)}.")
        if models.count(model) > 1:
            raise InputError(f"The simulated bench has room for only one {model}.")
    return models


def bench_text(resources: Mapping[str, str]) -> str:
    """The bench file for the emulators at these addresses."""
    lines, roles = [HEADING, f"format = {FORMAT}"], []
    for model in [model for model in resources if model != "handler"]:
        driver = next(name for name in DRIVERS if name.endswith(f"_{model}"))
        role = DRIVERS[driver].role
        lines += ["", f"[instruments.{_NAMES[role]}]", f'driver = "{driver}"']
        lines.append(f'resource = "{resources[model]}"')
        channels = ['base = "smu.a"', 'collector = "smu.b"']
        roles += channels if role == "source" else [f'{role} = "{role}"']
    lines += ["", "[roles]", *roles, f'handler = "{resources["handler"]}"']
    lines += ["", "[fixtures.dc]", "four_wire = true", "open_emitter = true"]
    lines += ["", "[fixtures.rf]", f"lowest_frequency = {fixtures.LOWEST_FREQUENCY:g}"]
    lines.append(f"tee_resistance = {fixtures.TEE_RESISTANCE:g}")
    lines += ["", "[fixtures.switching]", f"probe_factor = {fixtures.PROBE_FACTOR:g}"]
    lines.append(f"base_capacitance = {fixtures.BASE_CAPACITANCE:g}")
    lines.append(f"collector_capacitance = {fixtures.PROBE_CAPACITANCE:g}")
    return "\n".join(lines) + "\n"


def bench_file(resources: Mapping[str, str] | None = None) -> BenchFile:
    """Without addresses, it is good for planning alone."""
    nowhere = dict.fromkeys([*MODELS, "handler"], "TCPIP::127.0.0.1::0::SOCKET")
    return BenchFile.model_validate(tomllib.loads(bench_text(resources or nowhere)))


def _reference(part: Part, ambient: float, backwards: bool = False) -> Occupant:
    if part.reference_alloy:
        die = Die(part.polarity, **dict(part.reference_alloy))
        return AlloyTransistor(die, part.maxima, ambient, backwards)
    if not (card := part.card):
        raise InputError(
            f"{part.name} has no reference_card, so the simulated socket has nothing to hold.\n"
            "Add one to its part file, or give --dut."
        )
    return Transistor(card, part.maxima, ambient, backwards)
