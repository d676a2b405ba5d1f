"""What an alloy transistor is made of: two round dots that face each other through a wafer."""

from dataclasses import dataclass

from models.basics import Polarity

# Germanium's own figures. The theory that is tested on this part keeps its own table.
CHARGE = 1.602176634e-19
PERMITTIVITY = 16.0 * 8.8541878e-12
ELECTRON_DIFFUSIVITY = 100e-4
HOLE_DIFFUSIVITY = 47e-4
INTRINSIC_DENSITY_AT_300 = 2.4e19
GAP_AT_ZERO = 0.785
DOT_DOPING = 5e24


@dataclass(frozen=True)
class Die:
    """SI units. The base thickens evenly from the emitter's rim to the collector's."""

    polarity: Polarity
    emitter_radius: float
    collector_radius: float
    base_width: float
    """Under the emitter, between the depletion layers at zero bias."""
    wafer_thickness: float
    base_doping: float
    lifetime: float
    surface_velocity: float
    base_resistance: float
    """From the collector's rim to the base lead."""
    avalanche_voltage: float

    @property
    def diffusivities(self) -> tuple[float, float]:
        """Of the base's minority carriers, and of its majority carriers."""
        pair = HOLE_DIFFUSIVITY, ELECTRON_DIFFUSIVITY
        return pair if self.polarity == "pnp" else (pair[1], pair[0])
