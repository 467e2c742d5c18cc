"""When a command has to compile, it says so."""

import logging

from scenarios.terminal import note

NOTICE = "Compiling for this machine. The code is kept, so later runs start sooner."


def announce_compiling() -> None:
    """Print the notice once, when a kernel turns out not to be in the cache."""
    log = logging.getLogger("placement.compiling")

    def notice(record: logging.LogRecord) -> bool:
        if record.levelno > logging.DEBUG:
            return True
        log.setLevel(logging.NOTSET)
        log.removeFilter(notice)
        note(NOTICE)
        return False

    log.setLevel(logging.DEBUG)
    log.addFilter(notice)
