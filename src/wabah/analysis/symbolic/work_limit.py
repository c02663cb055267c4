"""Stop pure-Python work after so many calls, so that a result does not vary with the machine."""

import sys
from collections.abc import Callable


class _LimitReached(BaseException):
    """Not an Exception, so that no library catches it on the way out."""


def within(most_calls: int, work: Callable[[], object]) -> tuple[bool, int]:
    """Whether the work finished, and how many calls it made. An exception is not finishing."""
    calls, tracing = 0, sys.gettrace()

    def count(*_details: object) -> None:
        nonlocal calls
        calls += 1
        if calls > most_calls:
            raise _LimitReached

    sys.settrace(count)
    try:
        work()
    except (Exception, _LimitReached):  # SymPy gives up with errors of every kind
        return False, calls
    finally:
        sys.settrace(tracing)
    return True, calls
