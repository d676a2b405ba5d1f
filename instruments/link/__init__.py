"""The way to an instrument. No other package imports pyvisa, and nothing here discovers any."""

from instruments.link.channel import TIMEOUT, Channel, Dialect
from instruments.link.exchange import Link
from instruments.link.visa import Visa, check_address

__all__ = ["TIMEOUT", "Channel", "Dialect", "Link", "Visa", "check_address"]
