"""Sparse convex problems whose factors fill in. Each size is about the number of variables."""

import numpy as np
import scipy.sparse as sp

from families.common import Random, laplacian, random_network, scattered, waves
from families.sparse import diagonal, flow_on, lasso_of, obstacle
from harness.problems import Convex


def scattered_fit(random: Random, size: int) -> Convex:
    """A ridge fit under bounds and rows, all without structure."""
    design = scattered(random, 2 * size, size, 4)
    return Convex(
        hessian=sp.csc_matrix(design.T @ design + 0.01 * sp.eye(size)),
        cost=design.T @ random.normal(size=2 * size),
        rows=scattered(random, size // 2, size, 5),
        row_upper=random.uniform(0, 1, size // 2),
        lower=-1.0,
        upper=1.0,
    )


def scattered_lasso(random: Random, size: int) -> Convex:
    return lasso_of(random, scattered(random, size // 3, size // 3, 10))


def random_flow(random: Random, size: int) -> Convex:
    return flow_on(random, random_network(random, size // 5, 5))


def heated_cube(random: Random, size: int) -> Convex:
    """Bounded heating brings the steady temperature near a target."""
    side = round((size / 2) ** (1 / 3))
    ones = np.ones(side**3)
    return Convex(
        hessian=diagonal(ones, 0.01 * ones),
        cost=np.r_[-waves(random, side, 3), 0 * ones],
        rows=sp.hstack([laplacian(side, 3), -100 / side**2 * sp.eye(side**3)], format="csc"),
        row_lower=0.0,
        row_upper=0.0,
        lower=np.r_[-np.inf * ones, -ones],
        upper=np.r_[0.8 * ones, ones],
    )


def solid_obstacle(random: Random, size: int) -> Convex:
    return obstacle(random, round(size ** (1 / 3)), dimensions=3)


def packing(random: Random, size: int) -> Convex:
    """Nearly a linear program, which is hard for methods without factors."""
    return Convex(
        hessian=diagonal(np.full(size, 1e-3)),
        cost=-random.uniform(0.5, 1.5, size),
        rows=abs(scattered(random, size // 2, size, 8)),
        row_upper=1.0,
        lower=0.0,
        upper=1.0,
    )
