"""Turns instruments off one after another, without letting a dead one hold up the rest."""

import threading
from collections.abc import Callable, Mapping

from models.errors import InstrumentError, OutputUnconfirmed

_PATIENCE = 0.3  # seconds, after which the next instrument no longer waits for its turn
_ATTEMPTS = 2


def switch_off(actions: Mapping[str, Callable[[], None]]) -> None:
    """Each by its instrument's name, in the order given. Off is always safe to send again."""
    failures: dict[str, str] = {}

    def attempt(name: str) -> None:
        for _ in range(_ATTEMPTS):
            try:
                actions[name]()
            except OutputUnconfirmed as error:  # by a pair, which has tried and named its units
                failures[name] = str(error)
                return
            except Exception as error:
                cause = error if isinstance(error, InstrumentError) else repr(error)
                failures[name] = f"{name} MAY STILL BE ON: switch it off by hand.\n{cause}"
            else:
                failures.pop(name, None)
                return

    threads = [threading.Thread(target=attempt, args=(name,)) for name in actions]
    for thread in threads:
        thread.start()
        thread.join(_PATIENCE)
    for thread in threads:
        thread.join()
    if failures:
        raise OutputUnconfirmed("\n".join(failures.values()))
