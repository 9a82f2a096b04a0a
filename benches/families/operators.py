"""Convex problems whose Hessian is only a product, and sparse regressions."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator

from families.common import Random, kernel, laplacian, market, two_classes, waves
from harness.problems import LinearFit, Machine, Matrix, Quadratic, Vector

GAMMA = 0.1


def operator(size: int, product: Callable[[Vector], Vector]) -> Matrix:
    return LinearOperator((size, size), lambda v: product(v.ravel()), dtype=float)


def deblurring(random: Random, size: int) -> Quadratic:
    side = round(size**0.5)

    def blurred(image: Vector) -> Vector:
        return ndimage.gaussian_filter(image.reshape(side, side), 2.0, mode="wrap").ravel()

    seen = blurred(waves(random, side, 2).clip(0, 1)) + random.normal(0, 0.02, side**2)
    hessian = operator(side**2, lambda v: blurred(blurred(v)) + 1e-3 * v)
    return Quadratic(hessian=hessian, cost=-blurred(seen), lower=0.0, upper=1.0)


def stencil(random: Random, size: int) -> Quadratic:
    side = round(size**0.5)
    load, floor = np.full(side**2, 20 / side**2), waves(random, side, 2) / 2 - 1
    return Quadratic(hessian=operator(side**2, laplacian(side, 2).dot), cost=load, lower=floor)


def smooth_kernel(random: Random, size: int) -> Quadratic:
    """Kernel ridge regression with bounded weights."""
    points = random.normal(size=(size // 4, 3))
    gram = kernel(points, points, 0.5) + 0.1 * np.eye(len(points))
    data = np.sin(2 * points[:, 0]) + random.normal(0, 0.1, len(points))
    return Quadratic(hessian=operator(len(points), gram.dot), cost=-data, lower=-2.0, upper=2.0)


def falling_spectrum(random: Random, size: int) -> Quadratic:
    """The eigenvalues fall as a power from 1 to 1e-4, in the basis of cosines."""
    spectrum = 1e-4 + np.arange(1.0, size + 1) ** -1.5
    hessian = operator(size, lambda v: fft.idct(spectrum * fft.dct(v, norm="ortho"), norm="ortho"))
    return Quadratic(
        hessian=hessian, cost=hessian @ random.normal(size=size), lower=-1.0, upper=1.0
    )


def factor_model(random: Random, size: int) -> Quadratic:
    exposures, own, gains = market(random, size, 20)
    hessian = operator(size, lambda v: exposures @ (v @ exposures) + own**2 * v)
    return Quadratic(hessian=hessian, cost=-gains, lower=-0.1, upper=0.1)


def columns(points: Matrix, labels: Vector, indices: Vector) -> Matrix:
    """Those of a machine's Hessian, each contiguous."""
    block = kernel(points[indices], points, GAMMA)
    block *= labels
    block *= labels[indices, None]
    return block.T


def machine(random: Random, count: int, price: float) -> Machine:
    points, labels = two_classes(random, count)

    def product(v: Vector) -> Vector:
        blocks = np.array_split(np.flatnonzero(v), 1 + np.count_nonzero(v) // 64)
        return sum(columns(points, labels, block) @ v[block] for block in blocks)

    hessian = operator(count, product)
    hessian.columns = lambda indices: columns(points, labels, indices)
    hessian.diagonal = lambda: np.ones(count)
    return Machine(
        hessian=hessian,
        cost=-np.ones(count),
        rows=labels[None, :],
        row_lower=0.0,
        row_upper=0.0,
        lower=0.0,
        upper=price,
        points=points,
        gamma=GAMMA,
    )


def soft_margin(random: Random, count: int) -> Machine:
    return machine(random, count, 1.0)


def hard_margin(random: Random, count: int) -> Machine:
    return machine(random, count, 100.0)


def lasso(random: Random, samples: int, features: int, correlation: float) -> LinearFit:
    """The weight is a fiftieth of the one that makes all coefficients zero."""
    design = np.sqrt(1 - correlation) * random.normal(size=(samples, features))
    design += np.sqrt(correlation) * random.normal(size=(samples, 1))
    design = np.asfortranarray(design / np.sqrt(samples))
    truth = random.normal(size=features) * (random.random(features) < 0.05)
    data = design @ truth + random.normal(0, 0.5 / np.sqrt(samples), samples)
    return LinearFit(design=design, data=data, l1=0.02 * np.abs(data @ design).max())


def tall_lasso(random: Random, features: int) -> LinearFit:
    return lasso(random, 2 * features, features, 0.0)


def wide_lasso(random: Random, features: int) -> LinearFit:
    return lasso(random, features // 4, features, 0.0)


def correlated_lasso(random: Random, features: int) -> LinearFit:
    return lasso(random, features, features, 0.7)
