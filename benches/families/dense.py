"""Convex problems whose matrices are dense."""

from dataclasses import replace

import numpy as np

from families.common import Random, blur, kernel, market, seeded, two_classes
from harness.problems import Convex, Matrix, Series, Vector


def within_sectors(covariance: Matrix, gains: Vector) -> Convex:
    """A long-only portfolio, with limits on each asset and on each of five sectors."""
    assets = len(gains)
    sectors = np.arange(assets) % 5 == np.arange(5)[:, None]
    return Convex(
        hessian=covariance,
        cost=-gains,
        rows=np.vstack([np.ones(assets), sectors]),
        row_lower=np.r_[1, np.full(5, 0.1)],
        row_upper=np.r_[1, np.full(5, 0.3)],
        lower=0.0,
        upper=max(0.02, 5 / assets),
    )


def history(random: Random, assets: int, days: int) -> tuple[Matrix, Vector]:
    exposures, own, gains = market(random, assets, 10)
    common = random.normal(size=(days, 10)) @ exposures.T
    return common + own * random.normal(size=(days, assets)), gains


def portfolio(random: Random, assets: int) -> Convex:
    returns, gains = history(random, assets, 3 * assets)
    return within_sectors(np.cov(returns.T), gains)


def short_history(random: Random, assets: int) -> Convex:
    """With fewer days than assets, the covariance is singular."""
    returns, gains = history(random, assets, assets // 3)
    return within_sectors(np.cov(returns.T), gains)


def deconvolution(random: Random, sources: int) -> Convex:
    """A nonnegative fit by its normal equations, which are ill conditioned."""
    design = blur(2 * sources, sources, 0.02)
    data = design[:, random.choice(sources, 8)] @ random.random(8)
    data += random.normal(0, 0.01, len(data))
    return Convex(
        hessian=design.T @ design + 1e-6 * np.eye(sources), cost=-data @ design, lower=0.0
    )


def monotone_fit(random: Random, unknowns: int) -> Convex:
    design = random.normal(size=(2 * unknowns, unknowns)) / np.sqrt(unknowns)
    data = design @ np.sort(random.normal(size=unknowns)) + random.normal(0, 0.3, len(design))
    rises = np.diff(np.eye(unknowns), axis=0)
    return Convex(hessian=design.T @ design, cost=-data @ design, rows=rises, row_lower=0.0)


def kernel_machine(random: Random, count: int) -> Convex:
    points, labels = two_classes(random, count)
    gram = np.outer(labels, labels) * kernel(points, points, 0.1)
    return Convex(
        hessian=(gram + gram.T) / 2,
        cost=-np.ones(count),
        rows=labels[None, :],
        row_lower=0.0,
        row_upper=0.0,
        lower=0.0,
        upper=10.0,
    )


def inverse_kinematics(random: Random, joints: int) -> Convex:
    """Joint speeds that follow some tasks, with three rows against collisions for each joint."""
    tasks = random.normal(size=(max(1, joints // 2), joints))
    wanted = random.normal(0, np.sqrt(joints), len(tasks))
    return Convex(
        hessian=tasks.T @ tasks + 1e-2 * np.eye(joints),
        cost=-wanted @ tasks,
        rows=random.normal(size=(3 * joints, joints)) / np.sqrt(joints),
        row_upper=random.uniform(0.1, 2, 3 * joints),
        lower=-1.0,
        upper=1.0,
    )


def nearly_linear(random: Random, size: int) -> Convex:
    """So little curvature that the solution is close to a vertex."""
    root = random.normal(size=(size, size)) / np.sqrt(size)
    return Convex(
        hessian=1e-4 * (root @ root.T + 0.1 * np.eye(size)),
        cost=random.normal(size=size),
        rows=random.normal(size=(size, size)) / np.sqrt(size),
        row_upper=random.uniform(0, 1, size),
        lower=-3.0,
        upper=3.0,
    )


def boxed(random: Random, size: int) -> Convex:
    """A well-conditioned problem with half as many rows as variables."""
    root = random.uniform(-1, 1, (size, size))
    return Convex(
        hessian=root @ root.T / size + 0.1 * np.eye(size),
        cost=random.uniform(-1, 1, size),
        rows=random.uniform(-1, 1, (size // 2, size)),
        row_lower=-1.0,
        row_upper=random.uniform(0.5, 1.5, size // 2),
        lower=-1.0,
        upper=1.0,
    )


def batch(size: int, count: int, shares_matrices: bool) -> Series:
    name = f"{count:,} of size {size}, {'sharing' if shares_matrices else 'each with its'} H and A"
    random = seeded(name)
    parts = [boxed(random, size) for _ in range(count)]
    if shares_matrices:
        parts = [replace(part, hessian=parts[0].hessian, rows=parts[0].rows) for part in parts]
    return Series(name=name, parts=parts)
