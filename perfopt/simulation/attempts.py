"""Calling code that may raise, hang or crash, and going on afterwards."""

import contextlib
import mmap
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

from perfopt.errors import PerfoptError
from perfopt.registry import described

Result = TypeVar("Result")
BEFORE_THE_FIRST_STEP = -1
ORPHANS_GRACE = 5  # seconds past the timeout, after which a child ends itself; by judgement


class Patience(NamedTuple):
    """What a study puts up with."""

    goes_on: bool = False  # after a run that fails
    timeout: float | None = None  # in seconds, for each run


class RunError(PerfoptError):
    """A run failed, and the study does not go on."""

    REMEDY = "Mend that, or give the experiment `on_error: continue` to keep the other runs."


class SingularBatchError(Exception):
    """NumPy gives up on a whole batch for one singular matrix, though only its run has diverged."""


class Clock:
    """The step that a batch has reached. Its memory is shared, so that it outlives a child."""

    def __init__(self) -> None:
        self._cell = memoryview(mmap.mmap(-1, 8)).cast("q")

    @property
    def step(self) -> int:
        return self._cell[0]

    @step.setter
    def step(self, step: int) -> None:
        self._cell[0] = step


class Failure(NamedTuple):
    message: str
    step: int
    kind: type[BaseException] = BaseException  # of what was raised, if anything was
    error: BaseException | None = None  # if it was raised in this process
    has_hung: bool = False

    def moment(self, steps: int) -> str:
        """When it happened, in a run of that many steps and any hold after them."""
        if self.step == BEFORE_THE_FIRST_STEP:
            return "before the first step"
        in_hold = self.step - steps
        return f"at step {in_hold} of the hold" if in_hold >= 0 else f"at step {self.step}"


class Attempts(Generic[Result]):
    """Calls `function(*arguments, clock)`, and returns its result or a `Failure`.

    Only a process can be stopped wherever it hangs. So with a timeout the calls are made in a
    forked child, which is replaced once it has hung or crashed.
    """

    def __init__(self, function: Callable[..., Result], timeout: float | None) -> None:
        self.function, self.timeout, self.clock = function, timeout, Clock()
        self._child: tuple[int, Connection] | None = None

    def __call__(self, *arguments: Any) -> Result | Failure:
        self.clock.step = BEFORE_THE_FIRST_STEP
        if self.timeout is None:
            return self._here(arguments)
        _, channel = self._child = self._child or self._forked(self.timeout)
        try:
            channel.send(arguments)
            if channel.poll(self.timeout):
                return channel.recv()
        except (EOFError, OSError):
            status = self.close()
            how = f"signal {-status}" if status < 0 else f"status {status}"
            return Failure(f"its process ended with {how}", self.clock.step)
        self.close()
        message = f"it ran past the timeout of {self.timeout:g} s"
        return Failure(message, self.clock.step, has_hung=True)

    def _here(self, arguments: tuple[Any, ...]) -> Result | Failure:
        try:
            return self.function(*arguments, self.clock)
        except (Exception, SystemExit) as error:
            message = str(error) if isinstance(error, PerfoptError) else described(error)
            return Failure(message, self.clock.step, type(error), error)

    def _forked(self, timeout: float) -> tuple[int, Connection]:
        ours, theirs = Pipe()
        _flush()
        if (child := os.fork()) == 0:
            ours.close()
            self._serve(theirs, timeout)
        theirs.close()
        return child, ours

    def _serve(self, channel: Connection, timeout: float) -> NoReturn:
        try:
            os.setpgid(0, 0)  # so that what it starts can be ended with it
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            while True:
                arguments = channel.recv()
                signal.setitimer(signal.ITIMER_REAL, timeout + ORPHANS_GRACE)
                outcome = self._here(arguments)
                signal.setitimer(signal.ITIMER_REAL, 0)
                if isinstance(outcome, Failure):  # a user's exception may not survive a pipe
                    outcome = outcome._replace(kind=_nearest_of_ours(outcome.kind), error=None)
                _flush()
                channel.send(outcome)
        finally:
            os._exit(1)  # never return into the parent's code

    def close(self) -> int:
        """End any child, with all that it started, and return its exit code."""
        if self._child is None:
            return 0
        (child, channel), self._child = self._child, None
        for end in (os.killpg, os.kill):  # it may not have its own group yet
            with contextlib.suppress(ProcessLookupError):
                end(child, signal.SIGKILL)
        channel.close()
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _nearest_of_ours(kind: type[BaseException]) -> type[BaseException]:
    homes = ("builtins", "perfopt.errors", __name__)
    return next(parent for parent in kind.__mro__ if parent.__module__ in homes)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


def attempt(function: Callable[[Clock], Result], timeout: float | None) -> Result | Failure:
    with contextlib.closing(Attempts(function, timeout)) as attempts:
        return attempts()
