"""The admittances (..., 2, 2) of a three-terminal part, with another terminal as the common one.

Port 1 is the base, or the emitter where the base is common.
"""

import numpy as np

from models.basics import Array

# Each gives (vbe, vce) from the other connection's port voltages. Both are their own inverses.
COMMON_BASE = np.array([[-1.0, 0.0], [-1.0, 1.0]])
COMMON_COLLECTOR = np.array([[1.0, -1.0], [0.0, -1.0]])


def reconnected(y: Array, connection: Array) -> Array:
    """From common emitter to this connection, or back."""
    return np.asarray(connection.T @ y @ connection)


def reconnected_noise(noise: Array, connection: Array) -> Array:
    return np.asarray(np.sqrt(reconnected(noise**2, np.abs(connection))))
