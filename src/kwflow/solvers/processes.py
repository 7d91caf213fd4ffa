"""Solves in other processes, for libraries that would let no second thread run meanwhile.

Each process runs this file: it reads pickled problems on its standard input, and writes a pickled
solution or error for each. Unlike `multiprocessing`, that never imports the user's script again.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Lock

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.core.solution import Solution

PROCESS_BYTES = 300e6  # the interpreter and the libraries


class Processes:
    """A pool with one process for each thread that calls `solve`. Each starts when it is needed."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._is_stopped = False

    def solve(self, problem: Problem, solver: str) -> Solution:
        """Solve a problem in a process, on one thread. An error there is raised here."""
        process = self._take()
        assert process.stdin and process.stdout
        try:
            pickle.dump((problem, solver), process.stdin)
            process.stdin.flush()
            outcome: Solution | Exception = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            status = process.wait()
            raise SolverError(f"the process of {solver} ended with status {status}") from None
        with self._lock:
            self._idle.append(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _take(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._is_stopped:
                raise SolverError("the solves were stopped")
            if self._idle:
                return self._idle.pop()
            # With our search path, it finds the same kwflow.
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
            command = [sys.executable, "-P", "-m", __name__]
            pipe = subprocess.PIPE
            self._all.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment))
            return self._all[-1]

    def stop(self) -> None:
        """End all processes, whatever they are doing."""
        with self._lock:
            self._is_stopped = True
            while self._all:
                # Leaving the block closes its pipes and waits for it.
                with suppress(OSError), self._all.pop() as process:
                    process.kill()


def _serve() -> None:
    """Solve each problem that comes, until the pipe closes."""
    from kwflow.solvers.dispatch import solve_problem

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides what an interruption means
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries print, too
    with suppress(EOFError, BrokenPipeError):
        while True:
            problem, solver = pickle.load(sys.stdin.buffer)
            outcome: Solution | Exception
            try:
                outcome = solve_problem(problem, solver, 1, None)
            except Exception as error:
                outcome = error
            pickle.dump(outcome, replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
