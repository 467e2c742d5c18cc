"""Hands each block to those who count and log it, on a second core where that pays."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from simulator.pipeline import Block

_WORTH_A_THREAD = 2**16  # readings in a block


class Observer(Protocol):
    def add(self, block: Block) -> None: ...


class Observers:
    """They see the blocks in order, and at most one behind. Call `wait` before reading them."""

    def __init__(self, *observers: Observer | None) -> None:
        self._observers = [observer for observer in observers if observer]
        self._thread = ThreadPoolExecutor(1)
        self._busy: Future[None] | None = None

    def add(self, block: Block) -> None:
        self.wait()
        if block.readings.size < _WORTH_A_THREAD:
            self._show(block)
        else:
            self._busy = self._thread.submit(self._show, block)

    def wait(self) -> None:
        if busy := self._busy:
            self._busy = None
            busy.result()

    def close(self) -> None:
        self._thread.shutdown()

    def _show(self, block: Block) -> None:
        for observer in self._observers:
            observer.add(block)
