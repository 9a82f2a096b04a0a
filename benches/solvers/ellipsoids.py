"""orthant on quadratic rows, and Clarabel on the same as second-order cones."""

from functools import partial
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

import orthant_qp as oq
from harness.answers import Answer, Reader, Request, Run, Unsuitable
from harness.problems import Ellipsoid, WithEllipsoids
from solvers import ours
from solvers.convex import Conic, clarabel_claim, clarabel_settings, triangle

#: The most variables for which a row's matrix is also tried as a dense one.
DENSE_SIZE = 500


def by_orthant(is_dense: bool, problem: WithEllipsoids, request: Request) -> Run:
    if is_dense and problem.size > DENSE_SIZE:
        raise Unsuitable

    def row(e: Ellipsoid) -> tuple[Any, ...]:
        if is_dense:
            matrix = e.factors @ e.factors.T + np.diag(e.own**2)
        else:
            matrix = oq.LowRankHessian(e.own**2, e.factors)
        pull = e.pull(e.centre)
        return matrix, -pull, None, float(e.radius**2 - e.centre @ pull) / 2

    return ours.by_orthant(problem, request, quadratic_rows=list(map(row, problem.ellipsoids)))


def by_clarabel(back_end: str, problem: WithEllipsoids, request: Request) -> Run:
    linear, settings = Conic(problem), clarabel_settings(back_end, request)
    cones = [clarabel.ZeroConeT(linear.equations), clarabel.NonnegativeConeT(linear.inequalities)]
    blocks, sides = [linear.matrix], [linear.sides]
    for e in problem.ellipsoids:
        root = sp.vstack([sp.csc_matrix(e.factors.T), sp.diags(e.own)])
        blocks.append(sp.vstack([sp.csc_matrix((1, problem.size)), root]))
        sides.append(np.r_[e.radius, root @ e.centre])
        cones.append(clarabel.SecondOrderConeT(len(sides[-1])))
    data = triangle(problem), problem.cost, sp.vstack(blocks, "csc"), np.concatenate(sides), cones
    tips = np.cumsum([len(side) for side in sides])[:-1]

    def read(result: Any) -> Answer:
        duals = np.array(result.z)
        answer = linear.answer(clarabel_claim(result), result.x, duals[: tips[0]])
        # A cone limits the norm, and our row half of its square.
        answer.y = np.r_[answer.y, -duals[tips] / [e.radius for e in problem.ellipsoids]]
        return answer

    def run() -> Reader:
        return partial(read, clarabel.DefaultSolver(*data, settings).solve())

    return run


ORTHANT = [partial(by_orthant, is_dense) for is_dense in (False, True)]
CLARABEL = [partial(by_clarabel, back_end) for back_end in ("qdldl", "faer")]
