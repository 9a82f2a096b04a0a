"""QPs whose Hessian is indefinite, and which have many local minima."""

import numpy as np
import scipy.sparse as sp

from families.common import Random, grid_network, laplacian, margins, waves
from families.dense import history, within_sectors
from families.sparse import diagonal, flow_on
from harness.problems import Matrix, Quadratic


def with_hessian(problem: Quadratic, hessian: Matrix) -> Quadratic:
    return Quadratic(**vars(problem) | {"hessian": hessian})


def random_graph(random: Random, nodes: int, density: float) -> Matrix:
    half = np.triu(random.random((nodes, nodes)) < density, 1)
    return (half + half.T).astype(float)


def random_box(random: Random, size: int) -> Quadratic:
    half = np.triu(random.uniform(-1, 1, (size, size)) * (random.random((size, size)) < 0.5))
    hessian = half + np.triu(half, 1).T
    return Quadratic(hessian=hessian, cost=random.uniform(-2, 2, size), lower=0.0, upper=1.0)


def clique(random: Random, nodes: int) -> Quadratic:
    """Motzkin and Straus's program, with the diagonal that makes each local minimum a clique."""
    return Quadratic(
        hessian=-2 * random_graph(random, nodes, 0.5) - np.eye(nodes),
        cost=np.zeros(nodes),
        rows=np.ones((1, nodes)),
        row_lower=1.0,
        row_upper=1.0,
        lower=0.0,
    )


def graph_matching(random: Random, nodes: int) -> Quadratic:
    """A quadratic assignment, relaxed to doubly stochastic matrices."""
    first, second = (random_graph(random, nodes, 4 / nodes) for _ in range(2))
    return Quadratic(
        hessian=-sp.kron(sp.csc_matrix(first), sp.csc_matrix(second), format="csc"),
        cost=random.uniform(0, 0.1, nodes**2),
        rows=margins(nodes, nodes)[1:],
        row_lower=1.0,
        row_upper=1.0,
        lower=0.0,
    )


def patchy_covariance(random: Random, assets: int) -> Quadratic:
    """Each pair's covariance is taken over the days on which both have a return."""
    returns, gains = history(random, assets, assets)
    is_known = (random.random(returns.shape) < 0.7).astype(float)
    known = returns * is_known
    covariance = known.T @ known / np.maximum(is_known.T @ is_known, 1)
    return with_hessian(within_sectors(covariance, gains), covariance)


def economies_of_scale(random: Random, side: int) -> Quadratic:
    """A flow on a grid, on half of whose arcs the price falls with the amount."""
    flow = flow_on(random, grid_network(side))
    return with_hessian(flow, diagonal(random.uniform(-0.5, 0.5, flow.size)))


def phase_field(random: Random, side: int) -> Quadratic:
    """Two phases of a fixed total amount separate, in a double-obstacle potential."""
    return Quadratic(
        hessian=sp.csc_matrix(laplacian(side, 2) - 0.3 * sp.eye(side**2)),
        cost=0.02 * waves(random, side, 2),
        rows=sp.csc_matrix(np.ones((1, side**2))),
        row_lower=0.2 * side**2,
        row_upper=0.2 * side**2,
        lower=-1.0,
        upper=1.0,
    )


def signed_squares(_: Random, size: int) -> Quadratic:
    """After CUTEst's NCVXQP: half of the squares are subtracted, under half as many equations."""
    counts = np.arange(1, size + 1)

    def picks(multiple: int) -> Matrix:
        return sp.csr_matrix(
            (np.ones(size), (counts - 1, (multiple * counts - 1) % size)), (size, size)
        )

    sums = picks(1) + picks(2) + picks(3)
    weights = np.where(counts <= size // 2, 1.0, -1.0) * counts
    return Quadratic(
        hessian=sp.csc_matrix(sums.T @ sp.diags(weights) @ sums),
        cost=np.zeros(size),
        rows=sp.csc_matrix((picks(1) + 2 * picks(4) + 3 * picks(5))[: size // 2]),
        row_lower=6.0,
        row_upper=6.0,
        lower=0.1,
        upper=10.0,
    )
