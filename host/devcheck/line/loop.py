"""The thin loop around the machine: one thread steps it, and others do the reads and saves that it asks for.

The end of the process closes the ports, after the last record: a driver can stall a close.
"""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from devcheck.errors import SettingsError
from devcheck.line.events import Answered, Ended, Entry, Event, Read, ReadFailed, Save, Tick, Tray
from devcheck.line.machine import step
from devcheck.line.readers import Post
from devcheck.line.recorder import Recorder
from devcheck.line.screen import Screen, view
from devcheck.line.state import Line, Mode

_TICK_S = 0.02
_SAVERS = 8
_LAST_RECORDS_S = 10.0  # how long the end of a shift waits for a slow disk


class Reader(Protocol):
    def read(self, read: Read, post: Post) -> Answered | ReadFailed: ...


class Loop:
    """No view is ever waited for: each takes the latest `screen`, and `shown()` queues the rest."""

    def __init__(self, line: Line, readers: Mapping[str, Reader], recorder: Recorder) -> None:
        self.line, self._readers, self._recorder = line, readers, recorder
        self.screen: Screen = view(line)
        self.screen_at = time.monotonic()  # stands still if the machine does
        # Called on the machine's thread, so it must not wait.
        self.on_change: Callable[[], None] = lambda: None
        self.failure: BaseException | None = None
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._shown: queue.SimpleQueue[Entry | Tray | Screen | None] = queue.SimpleQueue()
        self._lanes: dict[str | int, queue.SimpleQueue[Read | Save]] = {}
        self._saver_of = {name: index % _SAVERS for index, name in enumerate(readers)}
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.post: Post = self._events.put

    def start(self) -> None:
        self._shown.put(self.screen)
        self._thread.start()

    def shown(self) -> Iterator[Entry | Tray | Screen]:
        """Each verdict and each new screen, in order, until the line has finished."""
        while True:
            try:
                item = self._shown.get(timeout=0.2)  # Windows delivers no Ctrl-C during a wait
            except queue.Empty:
                item = self.screen  # again, for a terminal whose size has changed
            if item is None:
                return
            yield item

    def stop(self) -> list[Entry]:
        """End the shift, wait for its last records, and give the verdicts that were not yet taken."""
        self.post(Ended(time.monotonic()))
        self._thread.join(_LAST_RECORDS_S)
        left = [self._shown.get() for _ in range(self._shown.qsize())]
        return [item for item in left if isinstance(item, Entry)]

    def _run(self) -> None:
        try:
            self._step(Tick(time.monotonic()))
            while not self.line.finished:
                self._turn()
        except BaseException as bug:
            self.failure = bug
        finally:
            self.screen_at = -float("inf")
            self.on_change()
            self._shown.put(None)

    def _turn(self) -> None:
        """Events until the next tick, then the screen."""
        due = time.monotonic() + _TICK_S
        while (left_s := due - time.monotonic()) > 0 and not self.line.finished:
            try:
                self._step(self._events.get(timeout=left_s))
            except queue.Empty:
                break
        self._step(Tick(now := time.monotonic()))
        self.screen_at = now
        if (screen := view(self.line)) != self.screen:
            self.screen = screen
            self._shown.put(screen)
            self.on_change()

    def _step(self, event: Event) -> None:
        error = event.result.error if isinstance(event, ReadFailed) else None
        if isinstance(error, SettingsError) and self.line.settings.mode is Mode.SHIFT:
            self.failure, event = self.failure or error, Ended(event.at)  # no unit could ever be read there
        self.line, actions = step(self.line, event)
        for action in actions:
            if isinstance(action, Read):
                self._lane(action.fixture).put(action)
            elif isinstance(action, Save):  # one fixture's records keep their order
                self._lane(self._saver_of.get(action.fixture, 0)).put(action)
            else:
                self._shown.put(action)

    def _lane(self, key: str | int) -> "queue.SimpleQueue[Read | Save]":
        if key not in self._lanes:
            self._lanes[key] = queue.SimpleQueue()
            threading.Thread(target=self._work, args=(self._lanes[key],), daemon=True).start()
        return self._lanes[key]

    def _work(self, lane: "queue.SimpleQueue[Read | Save]") -> None:
        try:
            while True:
                job = lane.get()
                if isinstance(job, Save):
                    self.post(self._recorder.save(job))
                    continue
                if job.pause_s:
                    time.sleep(job.pause_s)
                self.post(self._readers[job.fixture].read(job, self.post))
        except BaseException as bug:
            self.failure = bug
            self.post(Ended(time.monotonic()))
