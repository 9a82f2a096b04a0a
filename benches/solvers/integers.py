"""orthant, SCIP and DAQP on problems with choices. A tolerance's relative part is the gap."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any

import daqp
import numpy as np
import scipy.sparse as sp
from pyscipopt import Model, quicksum

from harness.answers import Answer, Reader, Request, Run, solved_if
from harness.problems import Matrix, Mixed, Quadratic, Vector
from solvers import ours
from solvers.convex import ENDLESS, Daqp, dense


def by_orthant(problem: Mixed, request: Request) -> Run:
    """It is given H whole, and so knows nothing of the factors."""
    hessian, *rest = ours.arguments(problem)
    limit = problem.most_on
    return ours.timed(
        hessian if problem.factors.size else sp.csc_matrix(hessian),
        *rest,
        constant=problem.constant,
        integrality=problem.whole + 2 * problem.switched,
        max_nonzeros=None if limit is None else (limit, np.flatnonzero(problem.switched)),
        rel_gap=request.tolerance.relative if request.tolerance else None,
        time_limit=request.seconds,
        max_iterations=ENDLESS,
    )


def with_switches(problem: Mixed) -> tuple[Quadratic, Vector]:
    """The same with a binary for each switched variable, and which variables are then whole."""
    switched, count = problem.switched, int(problem.switched.sum())
    picks = sp.eye(problem.size, format="csr")[switched]
    blocks = [
        [sp.csr_matrix(problem.rows), sp.csr_matrix((problem.rows.shape[0], count))],
        [picks, -sp.diags(problem.lower[switched], shape=(count, count))],
        [-picks, sp.diags(problem.upper[switched], shape=(count, count))],
    ]
    row_lower = np.r_[problem.row_lower, np.zeros(2 * count)]
    row_upper = np.r_[problem.row_upper, np.full(2 * count, np.inf)]
    if problem.most_on is not None:
        blocks.append([None, np.ones((1, count))])
        row_lower, row_upper = np.r_[row_lower, -np.inf], np.r_[row_upper, problem.most_on]
    plain = Quadratic(
        hessian=np.pad(problem.hessian, (0, count)),
        cost=np.pad(problem.cost, (0, count)),
        rows=sp.bmat(blocks, format="csr"),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=np.r_[np.where(switched, problem.lower.clip(max=0), problem.lower), np.zeros(count)],
        upper=np.r_[np.where(switched, problem.upper.clip(min=0), problem.upper), np.ones(count)],
    )
    return plain, np.r_[problem.whole, np.ones(count, bool)]


def combination(weights: Vector, x: list[Any]) -> Any:
    return quicksum(weights[j] * x[j] for j in np.flatnonzero(weights))


def separate_squares(model: Model, problem: Mixed, x: list[Any]) -> Any:
    """A variable for each square, which suits its cuts and its perspective best."""
    roots = [(own, x[j]) for j, own in enumerate(problem.own) if own]
    for column in problem.factors.T:
        roots.append((1.0, model.addVar(lb=None)))
        model.addCons(roots[-1][1] == combination(column, x))
    squares = [model.addVar() for _ in roots]
    for (weight, root), square in zip(roots, squares, strict=True):
        model.addCons(weight**2 * root * root <= square)
    return quicksum(squares) / 2


@contextmanager
def muted() -> Iterator[None]:
    """SCIP's linear solver writes its warnings to standard error, whatever SCIP is told."""
    with open(os.devnull, "w") as nowhere, open(os.dup(2), "w") as kept:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept.fileno(), 2)


def by_scip(has_nlp: bool, problem: Mixed, request: Request) -> Run:
    """Building its model is not timed."""
    plain, whole = with_switches(problem)

    def build() -> tuple[Model, list[Any]]:
        model = Model()
        model.hideOutput()
        model.setParams({"limits/time": request.seconds, "nlp/disable": not has_nlp})
        if tolerance := request.tolerance:
            model.setParams({"limits/gap": tolerance.relative, "limits/absgap": tolerance.absolute})
        kinds = np.where(whole, "I", "C").tolist()
        x = list(map(partial(model.addVar, ""), kinds, plain.lower, plain.upper))
        for row, lower, upper in zip(dense(plain.rows), *plain.row_sides(), strict=True):
            least, most = max(lower, -model.infinity()), min(upper, model.infinity())
            model.addCons(least <= (combination(row, x) <= most))
        linear = combination(problem.cost, x) + problem.constant
        model.setObjective(linear + separate_squares(model, problem, x))
        return model, x[: problem.size]

    ready = [build()]

    def run() -> Reader:
        model, x = ready.pop() if ready else build()
        with muted():
            start = perf_counter()
            model.optimize()
            seconds = perf_counter() - start
        claim = solved_if(model.getStatus() in ("optimal", "gaplimit"))
        point = np.array(list(map(model.getVal, x))) if model.getNSols() else None
        return lambda: Answer(claim, point, bound=model.getDualbound(), seconds=seconds)

    return run


def with_bits(problem: Quadratic, whole: Vector) -> tuple[Quadratic, Vector]:
    """The same with the binary digits of each wider integer, and which variables are binary."""
    spans = np.where(whole, problem.upper - problem.lower, 0).astype(int)
    wide = np.flatnonzero(spans > 1)
    # DAQP branches in order, so the highest digit comes first.
    digits = [[2.0 ** np.arange(int(spans[j]).bit_length())[::-1]] for j in wide]
    values: Matrix = sp.block_diag(digits).toarray() if digits else np.zeros((0, 0))
    count = values.shape[1]
    ties = np.hstack([np.eye(problem.size)[wide], -values])
    longer = Quadratic(
        hessian=np.pad(problem.hessian, (0, count)),
        cost=np.pad(problem.cost, (0, count)),
        rows=np.vstack([np.pad(dense(problem.rows), ((0, 0), (0, count))), ties]),
        row_lower=np.r_[problem.row_lower, problem.lower[wide]],
        row_upper=np.r_[problem.row_upper, problem.lower[wide]],
        lower=np.r_[problem.lower, np.zeros(count)],
        upper=np.r_[problem.upper, np.ones(count)],
    )
    return longer, np.r_[spans == 1, np.ones(count, bool)]


def by_daqp(problem: Mixed, request: Request) -> Run:
    binary, is_binary = with_bits(*with_switches(problem))
    # It needs a definite H. A multiple of x² - x gives that, and changes nothing at zero and one.
    is_flat = binary.hessian.diagonal() == 0
    added = 1e-5 * max(1.0, binary.hessian.diagonal().max()) * is_flat
    binary.hessian += np.diag(added)
    binary.cost -= added * is_binary / 2
    form = Daqp(binary, Request(None, request.seconds))
    form.kinds[np.flatnonzero(is_binary)] = Daqp.BINARY
    settings = {"time_limit": request.seconds, "iter_limit": 20 * ENDLESS}
    if tolerance := request.tolerance:
        settings |= {"abs_subopt": tolerance.absolute, "rel_subopt": tolerance.relative}

    def run() -> Reader:
        x, _, flag, _ = daqp.solve(*form.data, **settings)
        return lambda: Answer(solved_if(flag == 1), x[: problem.size])

    return run


# Its heuristics that call IPOPT often cost more than they gain.
SCIP = [partial(by_scip, has_nlp) for has_nlp in (False, True)]
