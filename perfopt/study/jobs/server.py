"""Starts local jobs by forking a process that has their imports loaded.

Importing NumPy and netCDF4 takes longer than most jobs do. A job's receipt must list what it would
have loaded by itself, so each kind of job has its own parent, which loads nothing else that counts:

    server ──► a parent for each rule, with plug-ins and without ──► a process for each job

No job or plug-in ever runs in the server or a parent. They end when the server's standard input
closes, as that does however Snakemake ends.
"""

import atexit
import contextlib
import gc
import os
import select
import socket
import sys
import tempfile
import threading
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from perfopt.errors import PerfoptError
from perfopt.numerics.threads import limit_threads
from perfopt.study.jobs.worker import work
from perfopt.study.provenance import follow_sources
from perfopt.study.store.job import stored_job

LONGEST_LINE = 1024  # bytes, of a request's module and digest
# Slow to import, and safe across a fork. A parent loads the parts that its jobs have used.
SLOW_LIBRARIES = ("matplotlib", "numpy", "pandas", "scipy", "sklearn")


def serve(listener: socket.socket) -> None:
    _preload(["perfopt.study.store.datasets"])
    parents: dict[tuple[str, bool], socket.socket] = {}
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        connection, _ = listener.accept()
        # After any fault here, the client starts the job by itself.
        with connection, contextlib.suppress(OSError, ValueError, PerfoptError):
            line = connection.recv(LONGEST_LINE, socket.MSG_PEEK).partition(b"\n")[0]
            module, digest = line.decode().split()
            kind = module, bool(stored_job(digest).plugins)
            if kind not in parents:
                parents[kind], theirs = socket.socketpair()
                if os.fork() == 0:
                    notes = Path(listener.getsockname()).with_name(module)
                    for each in (listener, connection, *parents.values()):
                        each.close()
                    _be_a_parent(theirs, module, None if kind[1] else notes)
                theirs.close()
            socket.send_fds(parents[kind], [b"."], [connection.fileno()])
    for channel in parents.values():
        channel.close()


def _be_a_parent(channel: socket.socket, module: str, notes: Path | None) -> NoReturn:
    """In `notes`, jobs name the libraries that they had to load. A plug-in's are its own affair."""
    try:
        _preload([module])
        while received := socket.recv_fds(channel, 1, 1)[1]:
            if notes and notes.exists():
                _preload(notes.replace(notes.with_name(f"{module}.read")).read_text().split())
            with socket.socket(fileno=received[0]) as connection:
                if os.fork() == 0:
                    channel.close()
                    _be_the_job(connection, notes)
            _reap(os.WNOHANG)
        _reap(0)
    finally:
        os._exit(0)  # never return into the server's loop


def _preload(modules: Iterable[str]) -> None:
    for module in modules:
        with contextlib.suppress(Exception):  # the job will meet the same error, and report it
            import_module(module)
    gc.freeze()


def _be_the_job(connection: socket.socket, notes: Path | None) -> NoReturn:
    """The reply is the exit status. A job that is killed sends none."""
    try:
        preloaded = set(sys.modules)
        _take_the_clients_place(connection)
        try:
            status = work(*sys.argv[1:])
        except SystemExit as stopped:
            print(f"perfopt: the job called sys.exit({stopped.code!r}).", file=sys.stderr)
            status = 1
        if not notes:
            _wind_up_as_python_would()
        sys.stdout.flush()
        sys.stderr.flush()
        connection.sendall(bytes([status]))
        loaded = [name for name in sys.modules if name not in preloaded]
        if notes and (slow := [n for n in loaded if n.partition(".")[0] in SLOW_LIBRARIES]):
            notes.write_text(" ".join(slow))
    finally:
        os._exit(0)


def _wind_up_as_python_would() -> None:
    """Or a plug-in's pool of workers, such as joblib's, would outlive the job."""
    for module, name in ((threading, "_shutdown"), (atexit, "_run_exitfuncs")):
        getattr(module, name, lambda: None)()


def _take_the_clients_place(connection: socket.socket) -> None:
    """Its arguments, its streams, and its environment, which holds resources such as `tmpdir`."""
    start, streams, _, _ = socket.recv_fds(connection, LONGEST_LINE, 2)
    line, _, variables = (start + connection.makefile("rb").read()).partition(b"\n")
    for target, stream in enumerate([os.open(os.devnull, os.O_RDONLY), *streams]):
        os.dup2(stream, target)
    sys.argv[1:] = line.decode().split()
    os.environb.update(each.partition(b"=")[::2] for each in variables.split(b"\0") if each)
    limit_threads()
    tempfile.tempdir = None


def _reap(options: int) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


if __name__ == "__main__":
    gc.disable()
    limit_threads()
    follow_sources()
    with contextlib.suppress(KeyboardInterrupt):
        with socket.socket(fileno=int(sys.argv[1])) as inherited:
            serve(inherited)
        _reap(0)
    os._exit(0)  # unloading the libraries would only keep the user waiting
