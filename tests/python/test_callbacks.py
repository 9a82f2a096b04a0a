"""Callbacks, their exceptions, signals and threads."""

import gc
import pickle
import signal
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import orthant_qp as oq
from problems import assert_solves, problem


class Mine(Exception):
    pass


def failing(matrix: Any, after: int, error: BaseException) -> LinearOperator:
    calls = iter(range(after))

    def product(m: Any, v: Any) -> Any:
        if next(calls, None) is None:
            raise error
        return m @ v

    products = (lambda v: product(matrix, v), lambda v: product(matrix.T, v))
    return LinearOperator(matrix.shape, *products, dtype=float)


@pytest.mark.parametrize(
    "entry", [oq.solve, oq.solve_batch, lambda *a, **k: oq.Solver(*a, **k).solve()]
)
@pytest.mark.parametrize("name", ["H", "A"])
@pytest.mark.parametrize(("after", "threads"), [(0, 1), (20, 1), (20, 2)])
def test_an_operators_exception_comes_back(entry: Any, name: str, after: int, threads: int) -> None:
    p, error = problem(0), Mine()
    with pytest.raises(Mine) as caught:
        entry(*p._replace(**{name: failing(getattr(p, name), after, error)}), threads=threads)
    assert caught.value is error


def test_a_callback_watches_stops_raises_and_may_solve() -> None:
    p, steps = problem(1), []

    def watch(step: oq.Step) -> bool:
        steps.append(step.iteration)
        assert_solves(oq.solve(*problem(2)), problem(2))
        return step.iteration == 2

    assert oq.solve(*p, method="interior-point", callback=watch).status == "interrupted"
    assert steps == [1, 2]
    solver = oq.Solver(*p, method="interior-point", callback=lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solver.solve()
    solver.update(callback=lambda _: solver.solve())
    with pytest.raises(RuntimeError, match="in use"):
        solver.solve()
    solver.update(callback=None)
    assert_solves(solver.solve(), p)


def endless(threads: int) -> None:
    random = np.random.default_rng(0)
    H = sp.diags_array(random.normal(size=300))
    oq.solve(H, random.normal(size=300), lower=-1, upper=1, starts=10**9, threads=threads)


def endless_batch(threads: int) -> None:
    costs = np.ones((1000, 50))
    oq.solve_batch(-np.eye(50), costs, lower=-1, upper=1, starts=10**9, threads=threads)


@pytest.mark.parametrize("work", [endless, endless_batch])
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_solve(work: Callable[[int], None], threads: int) -> None:
    """The timer can run only because the solve has released the GIL."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
            work(threads)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_answers_depend_neither_on_the_thread_nor_on_earlier_solves() -> None:
    problems = [problem(seed % 7, 4 + seed % 3, 3) for seed in range(60)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda p: oq.solve(*p).x, problems))
    for p, x in reversed(list(zip(problems, answers, strict=True))):
        assert np.array_equal(oq.solve(*p).x, x)


def test_a_solver_that_calls_its_owner_is_collected() -> None:
    class Owner:
        def __init__(self) -> None:
            H = LinearOperator((2, 2), self.product, dtype=float)
            self.solver = oq.Solver(H, [1, 1], callback=self.watch)
            assert self.solver.solve().is_solved

        def product(self, v: Any) -> Any:
            return 2 * v

        def watch(self, _: oq.Step) -> None:
            gc.collect()

    owner = weakref.ref(Owner())
    gc.collect()
    assert owner() is None


def test_a_step_shows_x() -> None:
    seen: list[Any] = []
    solution = oq.solve(
        np.eye(2),
        [-1.0, -3.0],
        [[1.0, 1.0]],
        row_upper=2.0,
        method="interior-point",
        callback=lambda step: seen.append(step.x),
    )
    assert len(seen) == solution.iterations
    assert np.allclose(seen[-1], [0.0, 2.0], atol=1e-6)
    assert not np.array_equal(seen[0], seen[-1])


def test_a_refusal_keeps_its_reason() -> None:
    solution = oq.solve([[1.0, 2.0], [2.0, 1.0]], [-1.0, -3.0], lower=0.0, upper=1.0)
    for copy in (solution, pickle.loads(pickle.dumps(solution))):
        assert copy.stages[0][2] == "refused"
        assert "positive definite" in copy.refusals[0][1]
