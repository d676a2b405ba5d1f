"""The errors that a user is expected to meet. They live here because every package needs them."""


class BjtrigError(Exception):
    """An expected error. Its message says what happened, where, and what to do next."""

    exit_status = 2


class InputError(BjtrigError):
    """A file, an option or the part in the socket is not what the job needs."""


class InstrumentError(BjtrigError):
    """An instrument cannot be reached, is the wrong one, or reports a fault."""

    exit_status = 3


class LinkFault(InstrumentError):
    """A reply was missing or made no sense. The same request may well succeed next time."""


class OutputUnconfirmed(InstrumentError):
    """An output could not be confirmed to be off."""


class NoTrigger(InstrumentError):
    """The scope works, but it sees no edge."""
