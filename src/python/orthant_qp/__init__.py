"""Quadratic programming, and smooth optimization under constraints, with checked answers.

    minimize  x.T H x / 2 + g.T x
    such that row_lower <= A x <= row_upper,  lower <= x <= upper

A quadratic program, also with integers          solve, solve_qp
The same again and again, as in a controller     Solver
Many at once                                     solve_batch
A covariance that is a factor model              LowRankHessian
A smooth function under constraints              minimize
A fit, with error bars                           curve_fit, least_squares, lsq_linear
Files                                            read, write

The modules `orthant_qp.cvxpy`, `orthant_qp.qpsolvers` and `orthant_qp.torch` need those packages,
and are imported when they are first used.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ._batch import BatchSolution, solve_batch
from ._convert import Options, Settings, Step
from ._curves import CurveFits, curve_fit, curve_fit_batch
from ._files import Problem, read, write
from ._fit import least_squares
from ._minimize import minimize
from ._native import Solution, __version__, solve
from ._operators import LowRankHessian, block_diagonal, hessian_sum
from ._scipy import lsq_linear
from ._sets import Ball, Box, L1Ball, Product, SecondOrderCone, Simplex
from ._solver import Conflict, Gradients, Sensitivity, Solver
from ._standard import solve_qp

__all__ = [
    "Ball",
    "BatchSolution",
    "Box",
    "Conflict",
    "CurveFits",
    "Gradients",
    "L1Ball",
    "LowRankHessian",
    "Options",
    "Problem",
    "Product",
    "SecondOrderCone",
    "Sensitivity",
    "Settings",
    "Simplex",
    "Solution",
    "Solver",
    "Step",
    "__version__",
    "block_diagonal",
    "curve_fit",
    "curve_fit_batch",
    "hessian_sum",
    "least_squares",
    "lsq_linear",
    "minimize",
    "read",
    "solve",
    "solve_batch",
    "solve_qp",
    "write",
]


if TYPE_CHECKING:
    from . import cvxpy as cvxpy
    from . import qpsolvers as qpsolvers
    from . import torch as torch
else:

    def __getattr__(name: str) -> ModuleType:
        if name in ("cvxpy", "qpsolvers", "torch"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
