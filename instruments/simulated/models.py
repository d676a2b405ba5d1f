"""The emulators, by the names that `bjtrig simulate --instruments` takes."""

from pkgutil import resolve_name

from instruments.simulated.emulator import Emulator

USUAL = ("2602b", "e5061b", "33500b", "ds1054z")
LINKS = ("socket", "serial", "gpib")
MODELS = {
    "2400": "keithley_2400:Keithley2400",
    "2401": "keithley_2400:Keithley2401",
    "2410": "keithley_2400:Keithley2410",
    "2420": "keithley_2400:Keithley2420",
    "2450": "keithley_2450:Keithley2450",
    "2602b": "tsp.keithley_2600:Keithley2602B",
    "2604b": "tsp.keithley_2600:Keithley2604B",
    "2612b": "tsp.keithley_2600:Keithley2612B",
    "2614b": "tsp.keithley_2600:Keithley2614B",
    "2634b": "tsp.keithley_2600:Keithley2634B",
    "2636b": "tsp.keithley_2600:Keithley2636B",
    "b2902a": "keysight_b2900:KeysightB2902A",
    "b2912a": "keysight_b2900:KeysightB2912A",
    "4145b": "hp_4145:Hp4145B",
    "4155": "hp_4145:Keysight4155",
    "4156": "hp_4145:Keysight4156",
    "4200": "hp_4145:Keithley4200",
    "370a": "tektronix_370:Tektronix370A",
    "370b": "tektronix_370:Tektronix370B",
    "e5061b": "analyzers:KeysightE5061B",
    "e5071c": "analyzers:KeysightE5071C",
    "m5180": "analyzers:CopperMountainM5180",
    "33500b": "keysight_33500b:Keysight33500B",
    "dg1062z": "rigol_dg1000z:RigolDG1062Z",
    "ds1054z": "rigol_ds1054z:RigolDS1054Z",
    "dsox1102g": "keysight_infiniivision:KeysightDSOX1102G",
}


def emulator_of(model: str) -> type[Emulator]:
    kind: type[Emulator] = resolve_name(f"{__package__}.{MODELS[model]}")
    return kind
