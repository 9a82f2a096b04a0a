"""Problems with convex quadratic rows."""

import numpy as np
import scipy.sparse as sp

from families.common import Random, market
from harness.problems import Ellipsoid, Vector, WithEllipsoids


def best_gain(gains: Vector, limits: list[Ellipsoid]) -> WithEllipsoids:
    assets = len(gains)
    return WithEllipsoids(
        hessian=sp.csc_matrix((assets, assets)),
        cost=-gains,
        rows=np.ones((1, assets)),
        row_lower=1.0,
        row_upper=1.0,
        lower=0.0,
        upper=25 / assets,
        ellipsoids=limits,
    )


def tracking_error(random: Random, assets: int) -> WithEllipsoids:
    """The best return within a distance of an index, by a model of 20 factors."""
    exposures, own, gains = market(random, assets, 20)
    index, radius = random.dirichlet(np.ones(assets)), 2 / np.sqrt(assets)
    return best_gain(gains, [Ellipsoid(factors=exposures, own=own, centre=index, radius=radius)])


def rival_risk_models(random: Random, assets: int) -> WithEllipsoids:
    """By each of five models, the risk is at most that of equal weights."""
    limits = []
    for exposures, own, _ in (market(random, assets, 10) for _ in range(5)):
        risk = np.linalg.norm(np.r_[exposures.mean(axis=0), own / assets])
        limits.append(Ellipsoid(factors=exposures, own=own, centre=0 * own, radius=float(risk)))
    return best_gain(market(random, assets, 10)[2], limits)


def projection(random: Random, size: int, count: int, rank: int) -> WithEllipsoids:
    """The nearest point in several ellipsoids, all of which hold the origin."""
    limits = []
    for _ in range(count):
        factors = random.normal(size=(size, rank)) / np.sqrt(rank)
        own, centre = random.uniform(0.2, 1, size), random.normal(0, 0.3, size)
        radius = 1.2 * float(np.linalg.norm(np.r_[centre @ factors, own * centre]))
        limits.append(Ellipsoid(factors=factors, own=own, centre=centre, radius=radius))
    hessian = sp.eye(size, format="csc")
    return WithEllipsoids(hessian=hessian, cost=random.normal(size=size), ellipsoids=limits)


def few_dense_ellipsoids(random: Random, size: int) -> WithEllipsoids:
    return projection(random, size, 3, size)


def many_ellipsoids(random: Random, count: int) -> WithEllipsoids:
    return projection(random, 20, count, 3)
