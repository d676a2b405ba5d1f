"""What the readers of two-port files share."""

import math
from collections.abc import Mapping

import numpy as np

from models.basics import Array
from models.errors import InputError
from results.datasets import READINGS, TwoPort
from results.formats.contents import Hints

_ACTIVE = 3.0  # y21 over y12, which are equal in a passive part


def two_port(frequency: Array, y: Array, stated: Mapping[str, float], hints: Hints) -> TwoPort:
    """Without a point at zero frequency. What is not known of the bias is NaN."""
    order = np.flatnonzero(frequency > 0)
    order = order[np.argsort(frequency[order], kind="stable")]
    if not order.size or not np.isfinite(y[order]).all() or np.any(np.diff(frequency[order]) == 0):
        raise InputError("its two-port data have no frequency above zero, one twice, or a gap")
    frequency, y = frequency[order], y[order]
    given = {k: v for k, v in stated.items() if math.isfinite(v)} | dict(hints.bias)
    bias = {name: given.get(name, math.nan) for name in READINGS[:4]}
    low = slice(0, 1 + frequency.size // 2)
    hot = np.median(np.abs(y[low, 1, 0])) > _ACTIVE * np.median(np.abs(y[low, 0, 1]))
    if np.median(np.abs(y[low, 0, 1])) > _ACTIVE * np.median(np.abs(y[low, 1, 0])):
        raise InputError("its gain is from port 2 to port 1. Port 1 has to be the base")
    if hot and (hints.polarity == "pnp" or bias["vce"] < 0):  # vendors give a pnp's magnitudes
        bias = {name: -abs(value) for name, value in bias.items()}
    return TwoPort("", "hot" if hot else "cold", frequency, y, bias)
