"""Compares with a published figure, to the digits that it was published with."""

from decimal import Decimal

import pytest


def printed_as(text):
    return pytest.approx(float(text), rel=0, abs=0.51 * 10.0 ** Decimal(text).as_tuple().exponent)
