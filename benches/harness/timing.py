"""Times one form of a solver in a process of its own, since some have no limit and some crash."""

import gc
import multiprocessing
import os
import resource
import sys
import warnings
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from time import perf_counter

import numpy as np

from harness.answers import Answer, Form, Request, Unsuitable
from harness.problems import Problem, Series

#: A solve is repeated until so many seconds have passed, and its least time counts.
PATIENCE = 0.05
#: A solve of up to so many seconds is run twice at least, since the first touches new memory.
BRIEF = 0.5
#: A solver may overrun its limit by this factor, to hand in its best point.
GRACE = 1.2


@dataclass
class Attempt:
    answer: Answer = field(default_factory=Answer)
    seconds: float = np.inf
    #: By how much the solve raised the peak of resident memory.
    megabytes: float = np.nan
    has_crashed: bool = False


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def repeat(form: Form, problem: Problem | Series, request: Request, parent: Connection) -> None:
    # Solvers print as they please, and the standard output is for tables.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    warnings.simplefilter("ignore")
    # A collection would walk all the parent's objects, in some solver's time.
    gc.freeze()
    try:
        run = form(problem, request)
    except Unsuitable:
        parent.send(False)
        return
    parent.send(True)
    before, began = peak_megabytes(), perf_counter()
    read = run()
    spent, megabytes = perf_counter() - began, peak_megabytes() - before
    parent.send(None)
    answer = read()
    least = answer.seconds or spent
    began = perf_counter()
    # A loop that times its own steps has also repeated them.
    is_repeated = spent < BRIEF and not (answer.parts and answer.seconds)
    while is_repeated and perf_counter() - began < PATIENCE:
        start = perf_counter()
        read = run()
        seconds = perf_counter() - start
        least = min(least, (answer.seconds and read().seconds) or seconds)
    parent.send(Attempt(answer, least, megabytes))


def attempt(form: Form, problem: Problem | Series, request: Request, wait: float) -> Attempt | None:
    """None if the form cannot take the problem. After `wait` seconds the solve is given up."""
    here, there = multiprocessing.Pipe(duplex=False)
    context = multiprocessing.get_context("fork")
    child = context.Process(target=repeat, args=(form, problem, request, there))
    child.start()
    there.close()
    try:
        if not here.recv():
            return None
        if not here.poll(GRACE * wait + PATIENCE):
            return Attempt()
        here.recv()
        result: Attempt = here.recv()
        return result
    except EOFError:
        return Attempt(has_crashed=True)
    finally:
        child.kill()
        child.join()
        here.close()
