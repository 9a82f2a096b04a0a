"""Sparse convex problems whose factors stay sparse."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from families.common import (
    Random,
    differences,
    grid_network,
    laplacian,
    margins,
    market,
    scattered,
    waves,
)
from harness.problems import Convex, Matrix, Vector


def diagonal(*blocks: Vector) -> Matrix:
    matrix = sp.diags(np.concatenate(blocks), format="csc")
    matrix.eliminate_zeros()
    return matrix


def factor_portfolio(random: Random, assets: int) -> Convex:
    """It has a variable for the exposure to each of 20 factors."""
    exposures, own, gains = market(random, assets, 20)
    sides = np.r_[np.zeros(20), 1]
    return Convex(
        hessian=diagonal(own**2, np.ones(20)),
        cost=np.r_[-gains, np.zeros(20)],
        rows=sp.bmat([[exposures.T, -sp.eye(20)], [np.ones((1, assets)), None]], format="csc"),
        row_lower=sides,
        row_upper=sides,
        lower=np.r_[np.zeros(assets), np.full(20, -np.inf)],
        upper=np.r_[np.full(assets, 20 / assets), np.full(20, np.inf)],
    )


def lasso_of(random: Random, design: Matrix) -> Convex:
    """The variables are the coefficients' positive and negative parts, and the residuals."""
    samples, features = design.shape
    truth = random.normal(size=features) * (random.random(features) < 0.1)
    data = design @ truth + random.normal(0, 0.1, samples)
    weight = 0.05 * np.abs(design.T @ data).max()
    return Convex(
        hessian=diagonal(np.zeros(2 * features), np.ones(samples)),
        cost=np.r_[np.full(2 * features, weight), np.zeros(samples)],
        rows=sp.hstack([design, -design, -sp.eye(samples)], format="csc"),
        row_lower=data,
        row_upper=data,
        lower=np.r_[np.zeros(2 * features), np.full(samples, -np.inf)],
    )


def lasso(random: Random, samples: int) -> Convex:
    return lasso_of(random, scattered(random, samples, samples // 20, 5))


def huber_fit(random: Random, samples: int) -> Convex:
    """Each residual has a part that costs its square, and two that cost their size."""
    features, identity = samples // 20, sp.eye(samples)
    design = scattered(random, samples, features, 5)
    noise = random.normal(0, np.where(random.random(samples) < 0.05, 10, 0.5))
    data = design @ random.normal(size=features) + noise
    return Convex(
        hessian=diagonal(np.zeros(features), np.ones(samples), np.zeros(2 * samples)),
        cost=np.r_[np.zeros(features + samples), np.ones(2 * samples)],
        rows=sp.hstack([design, -identity, -identity, identity], format="csc"),
        row_lower=data,
        row_upper=data,
        lower=np.r_[np.full(features + samples, -np.inf), np.zeros(2 * samples)],
    )


def linear_machine(random: Random, samples: int) -> Convex:
    features = samples // 20
    points = scattered(random, samples, features, 5)
    labels = np.sign(points @ random.normal(size=features) + random.normal(0, 0.5, samples))
    return Convex(
        hessian=diagonal(np.ones(features), np.zeros(samples)),
        cost=np.r_[np.zeros(features), np.ones(samples)],
        rows=sp.hstack([sp.diags(labels) @ points, sp.eye(samples)], format="csc"),
        row_lower=1.0,
        lower=np.r_[np.full(features, -np.inf), np.zeros(samples)],
    )


def flow_on(random: Random, network: Matrix) -> Convex:
    """Arcs have capacities and rising prices. The supplies are those of some feasible flow."""
    arcs = network.shape[1]
    capacity = random.uniform(1, 3, arcs)
    supply = network @ (capacity * random.random(arcs))
    return Convex(
        hessian=diagonal(random.uniform(0.1, 1, arcs)),
        cost=random.uniform(0, 2, arcs),
        rows=network[1:],
        row_lower=supply[1:],
        row_upper=supply[1:],
        lower=0.0,
        upper=capacity,
    )


def power_flow(random: Random, side: int) -> Convex:
    """Outputs and angles on a grid of lines with limits. Load can be shed at a high price."""
    network, buses = grid_network(side), side**2
    flows = sp.diags(random.uniform(5, 50, network.shape[1])) @ network.T
    load, is_plant = random.uniform(0, 1, buses), random.random(buses) < 0.15
    limit, angle = random.uniform(0.5, 3, flows.shape[0]), np.r_[0, np.full(buses - 1, np.inf)]
    return Convex(
        hessian=diagonal(is_plant * random.uniform(0.1, 2, buses), np.zeros(buses)),
        cost=np.r_[np.where(is_plant, random.uniform(10, 40, buses), 500), np.zeros(buses)],
        rows=sp.bmat([[sp.eye(buses), -network @ flows], [None, flows]], format="csc"),
        row_lower=np.r_[load, -limit],
        row_upper=np.r_[load, limit],
        lower=np.r_[np.zeros(buses), -angle],
        upper=np.r_[np.where(is_plant, 8, load), angle],
    )


def obstacle(random: Random, side: int, dimensions: int = 2) -> Convex:
    """A loaded membrane above a hilly floor."""
    load, floor = np.full(side**dimensions, 20 / side**2), waves(random, side, dimensions) / 2 - 1
    return Convex(hessian=laplacian(side, dimensions), cost=load, lower=floor)


def convex_regression(random: Random, points: int) -> Convex:
    """Second differences as rows, which are nearly dependent."""
    data = np.linspace(-2, 2, points) ** 2 + random.normal(0, 0.5, points)
    rows = sp.csc_matrix(differences(points, 2))
    return Convex(hessian=diagonal(np.ones(points)), cost=-data, rows=rows, row_lower=0.0)


def transport(random: Random, places: int) -> Convex:
    """A linear program."""
    sources, sinks = random.random((2, places, 2))
    supply, demand = random.uniform(1, 2, places), random.uniform(0.5, 1.5, places)
    return Convex(
        hessian=diagonal(np.zeros(places**2)),
        cost=np.linalg.norm(sources[:, None] - sinks, axis=2).ravel(),
        rows=margins(places, places),
        row_lower=np.r_[np.full(places, -np.inf), demand],
        row_upper=np.r_[supply, np.full(places, np.inf)],
        lower=0.0,
    )


def short_supply(random: Random, places: int) -> Convex:
    """The same, but infeasible."""
    problem = transport(random, places)
    return replace(problem, row_upper=problem.row_upper / 3)
