"""Optimal control by the trapezoidal rule, with sparse first and second derivatives."""

import numpy as np
import scipy.sparse as sp

from harness.problems import Curved, Trajectory, Vector

GRAVITY = 9.81


def swing_up(stages: int, seconds: float) -> Trajectory:
    """A pole on a cart goes from hanging to upright with the least effort.

    Each stage has the cart's place, the pole's angle, their rates, and the cart's acceleration.
    """
    size, count, step = 5 * stages, 4 * (stages - 1), seconds / (stages - 1)
    upper = np.tile([1.0, np.inf, np.inf, np.inf, 12.0], (stages, 1))
    lower, start = -upper, np.zeros((stages, 5))
    start[:, 1] = np.linspace(np.pi, 0, stages)
    for side in (lower, upper):
        side[[0, -1], :4] = start[[0, -1], :4]
    effort, stage = step * (np.arange(size) % 5 == 4), np.arange(stages)[:, None]
    rows, columns = np.array([0, 1, 2, 3, 0, 1, 2, 3, 3]), np.array([0, 1, 2, 3, 2, 3, 4, 1, 4])
    slope_places = (
        (4 * stage[:-1] + np.r_[rows, rows]).ravel(),
        (5 * stage[:-1] + np.r_[columns, columns + 5]).ravel(),
    )

    def defects(x: Vector) -> Vector:
        table, angle, push = x.reshape(-1, 5), x[1::5], x[4::5]
        rates = np.c_[table[:, 2:], GRAVITY * np.sin(angle) - push * np.cos(angle)]
        return (np.diff(table[:, :4], axis=0) - step * (rates[1:] + rates[:-1]) / 2).ravel()

    def slope_entries(x: Vector) -> Vector:
        angle, push, ones = x[1::5], x[4::5], np.ones((stages - 1, 4))
        by_angle = GRAVITY * np.cos(angle) + push * np.sin(angle)
        own = -step / 2 * np.c_[np.ones((stages, 3)), by_angle, -np.cos(angle)]
        return np.c_[-ones, own[:-1], ones, own[1:]].ravel()

    def bend_entries(x: Vector, y: Vector, weight: float) -> Vector:
        angle, push, share = x[1::5], x[4::5], -step / 2 * np.convolve(y[3::4], [1, 1])
        of_angle = share * (push * np.cos(angle) - GRAVITY * np.sin(angle))
        return np.c_[of_angle, share * np.sin(angle), np.full(stages, weight * step)].ravel()

    return Trajectory(
        name=f"swing-up in {seconds:g} s, {size} variables",
        value=lambda x: effort @ x**2 / 2,
        value_and_gradient=lambda x: (effort @ x**2 / 2, effort * x),
        start=start.ravel(),
        lower=lower.ravel(),
        upper=upper.ravel(),
        curved=Curved(
            values=defects,
            jacobian=lambda x: sp.csc_array((slope_entries(x), slope_places), (count, size)),
            lower=np.zeros(count),
            upper=np.zeros(count),
        ),
        slope_places=slope_places,
        slope_entries=slope_entries,
        bend_places=((5 * stage + [1, 4, 4]).ravel(), (5 * stage + [1, 1, 4]).ravel()),
        bend_entries=bend_entries,
    )
