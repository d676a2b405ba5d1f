"""Who makes the moves between fixtures."""

from collections.abc import Callable

from instruments.link import Link
from instruments.roles import Setup
from models.errors import InstrumentError
from models.units import show


def describe_move(setup: Setup) -> str:
    if setup.socket == "open_emitter":
        return "Disconnect the emitter in the DC fixture, and leave the SMUs' LO leads joined."
    if setup.fixture == "dc":
        return (
            "Connect the SMUs to the DC fixture and put the part in its socket, all pins connected."
        )
    if setup.fixture == "switching":
        return (
            f"Fit RB = {show(setup.base_resistor, 'Ω')} and "
            f"RC = {show(setup.collector_resistor, 'Ω')} in the switching fixture, connect the "
            "collector SMU, the pulser and the scope to it, and put the part in its socket."
        )
    return {
        "open": "Connect the analyzer and the SMUs to the RF fixture and leave its socket empty.",
        "short": "Put the short, which joins all three pins, in the RF socket.",
        "part": "Put the part in the RF socket.",
    }[setup.socket]


class Person:
    """An operator, who is asked for each move and says when it is done."""

    def __init__(self, ask: Callable[[str], object]) -> None:
        self._ask = ask

    def move(self, setup: Setup) -> None:
        self._ask(f"All outputs are off. {describe_move(setup)}")


class ControlPort:
    """The simulated bench's stand-in for the operator's hands and wall clock."""

    def __init__(self, link: Link) -> None:
        self.link = link
        if ",HANDLER," not in link.identify():
            raise InstrumentError(
                f"{link.resource} is not the handler of a simulated bench: it identifies itself "
                f"as {link.identity[:100]!r}.\nCorrect or remove 'handler' in the bench file."
            )

    def move(self, setup: Setup) -> None:
        resistors = f"{setup.base_resistor:.12g},{setup.collector_resistor:.12g}"
        command = f"MOVE {setup.fixture},{setup.socket},{resistors};:SYST:ERR?"
        if not (reply := self.link.query(command)).startswith("+0,"):
            raise self.link.fault(command, f"it reports {reply}")

    def bench_time(self) -> float:
        return self.link.query_number("TIME?")
