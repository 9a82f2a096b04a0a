"""Parts that several families use."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from harness.problems import Matrix, Problem, Vector

Random = np.random.Generator
Kind = TypeVar("Kind", bound=Problem)


def seeded(name: str) -> Random:
    return np.random.default_rng(zlib.crc32(name.encode()))


def draw(family: Callable[[Random, int], Kind], sizes: Iterable[int]) -> list[Kind]:
    """One problem of each size. Its name is its seed, so none was picked for how it turns out."""
    names = {size: f"{family.__name__.replace('_', ' ')} {size}" for size in sizes}
    return [replace(family(seeded(name), size), name=name) for size, name in names.items()]


def scattered(random: Random, height: int, width: int, per_row: int) -> Matrix:
    """Normal entries at random places, with rows of about unit length."""
    places = np.repeat(np.arange(height), per_row), random.integers(width, size=height * per_row)
    entries = random.normal(size=height * per_row) / np.sqrt(per_row)
    return sp.csc_matrix((entries, places), (height, width))


def differences(size: int, order: int = 1) -> Matrix:
    matrix = sp.eye(size, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def laplacian(side: int, dimensions: int) -> Matrix:
    """The negative second differences on a grid, with zeros around it."""
    total = chain = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    for _ in range(dimensions - 1):
        total = sp.kronsum(total, chain)
    return sp.csc_matrix(total)


def waves(random: Random, side: int, dimensions: int) -> Vector:
    """A smooth field of about unit size on the same grid."""
    points = np.indices([side] * dimensions).reshape(dimensions, -1).T / side
    phases = points @ random.normal(0, 6, (dimensions, 8)) + random.uniform(0, 2 * np.pi, 8)
    return np.sin(phases).sum(axis=1) / 2


def incidence(tails: Vector, heads: Vector, nodes: int) -> Matrix:
    """A row for each node, and a column for each arc."""
    arcs = np.arange(len(tails))
    places = np.r_[tails, heads], np.r_[arcs, arcs]
    return sp.csc_matrix((np.repeat([1.0, -1.0], len(arcs)), places), (nodes, len(arcs)))


def grid_network(side: int) -> Matrix:
    nodes = np.arange(side**2).reshape(side, side)
    tails = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()]
    return incidence(tails, np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()], side**2)


def random_network(random: Random, nodes: int, degree: int) -> Matrix:
    tails = np.repeat(np.arange(nodes), degree)
    return incidence(tails, (tails + random.integers(1, nodes, len(tails))) % nodes, nodes)


def margins(height: int, width: int) -> Matrix:
    """The sums of the rows, and then of the columns, of a table that is stored by rows."""
    of_rows = sp.kron(sp.eye(height), np.ones((1, width)))
    return sp.vstack([of_rows, sp.kron(np.ones((1, height)), sp.eye(width))], format="csc")


def market(random: Random, assets: int, factors: int) -> tuple[Matrix, Vector, Vector]:
    """Exposures, own deviations and expected returns, in units of about a year's deviation."""
    others = random.normal(0, 1 / np.sqrt(factors), (assets, factors - 1))
    exposures = np.c_[random.uniform(0.6, 1.4, assets), others]
    return exposures, random.uniform(0.5, 1.5, assets), random.normal(0.4, 0.2, assets)


def blur(points: int, sources: int, width: float) -> Matrix:
    distances = np.linspace(0, 1, points)[:, None] - np.linspace(0, 1, sources)
    return np.exp(-0.5 * (distances / width) ** 2)


def two_classes(random: Random, count: int) -> tuple[Matrix, Vector]:
    """Points in ten dimensions, and noisy labels that no plane separates."""
    points = random.normal(size=(count, 10))
    score = np.sin(points[:, 0] * points[:, 1]) + points[:, 2] + random.normal(0, 0.3, count)
    return points, np.sign(score)


def kernel(points: Matrix, others: Matrix, gamma: float) -> Matrix:
    squares = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T
    return np.exp(-gamma * squares)
