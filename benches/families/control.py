"""Predictive control of six masses on springs, with three bounded forces."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm, solve_discrete_are

from families.common import Random, seeded
from harness.problems import Convex, Matrix, Series, Vector

MASSES, FORCES = 6, 3
STATES = 2 * MASSES
MOST_FORCE, MOST_STRETCH = 0.5, 4.0
#: A limit that the kicks often break, and the price of that.
SOFT_STRETCH, PRICE = 0.6, 100.0
SAMPLE_TIME = 0.5
STEPS_BETWEEN_KICKS = 40


def plant() -> tuple[Matrix, Matrix]:
    """The next state is `drift @ state + push @ forces`. Each force acts between two masses."""
    springs = np.eye(MASSES, k=1) + np.eye(MASSES, k=-1) - 2 * np.eye(MASSES)
    rates = np.zeros((STATES + FORCES, STATES + FORCES))
    rates[:MASSES, MASSES:STATES], rates[MASSES:STATES, :MASSES] = np.eye(MASSES), springs
    for force, (first, second) in enumerate([(0, 1), (2, 4), (3, 5)]):
        rates[[MASSES + first, MASSES + second], STATES + force] = 1, -1
    step = expm(SAMPLE_TIME * rates)
    return step[:STATES, :STATES], step[:STATES, STATES:]


DRIFT, PUSH = plant()
FINAL_COST = solve_discrete_are(DRIFT, PUSH, np.eye(STATES), np.eye(FORCES))
FINAL_COST = (FINAL_COST + FINAL_COST.T) / 2

#: The problem for each state. Its first variables are the forces to apply.
Controller = Callable[[Vector], Convex]


def condensed(horizon: int) -> Controller:
    """The variables are the forces, and the rows limit the masses' places."""
    powers = [np.linalg.matrix_power(DRIFT, k) for k in range(horizon + 1)]
    free = np.vstack(powers[1:])
    forced = sum(np.kron(np.eye(horizon, k=-lag), powers[lag] @ PUSH) for lag in range(horizon))
    weighted = (sp.block_diag([np.eye(STATES * (horizon - 1)), FINAL_COST]) @ forced).T
    hessian = weighted @ forced + np.eye(FORCES * horizon)
    is_place = np.arange(STATES * horizon) % STATES < MASSES
    shared = Convex(
        hessian=(hessian + hessian.T) / 2,
        cost=np.zeros(FORCES * horizon),
        rows=np.asarray(forced)[is_place],
        lower=-MOST_FORCE,
        upper=MOST_FORCE,
    )

    def at(state: Vector) -> Convex:
        course = free @ state
        lower, upper = -MOST_STRETCH - course[is_place], MOST_STRETCH - course[is_place]
        return replace(shared, cost=weighted @ course, row_lower=lower, row_upper=upper)

    return at


def by_stages(horizon: int, slacks: int = 0) -> Controller:
    """Each stage has its forces, the next state and any slacks, and rows for each of the last."""
    soft = np.eye(slacks, STATES)
    own = np.block(
        [
            [-PUSH, np.eye(STATES), np.zeros((STATES, slacks))],
            [np.zeros((slacks, FORCES)), soft, -np.eye(slacks)],
        ]
    )
    earlier = np.zeros_like(own)
    earlier[:STATES, FORCES : FORCES + STATES] = -DRIFT
    rows = sp.csc_matrix(sp.kron(sp.eye(horizon), own) + sp.kron(sp.eye(horizon, k=-1), earlier))
    rows.eliminate_zeros()
    weights = np.tile(np.r_[np.ones(FORCES + STATES), np.full(slacks, PRICE)], horizon)
    last = [FINAL_COST, PRICE * sp.eye(slacks)]
    hessian = sp.block_diag([sp.diags(weights[: -STATES - slacks]), *last], format="csc")
    counts = [FORCES, MASSES, MASSES + slacks]
    most = np.tile(
        np.repeat([MOST_FORCE, np.inf if slacks else MOST_STRETCH, np.inf], counts), horizon
    )
    room = np.tile(np.r_[np.zeros(STATES), np.full(slacks, SOFT_STRETCH)], horizon)
    shared = Convex(hessian=hessian, cost=np.zeros(len(most)), rows=rows, lower=-most, upper=most)

    def at(state: Vector) -> Convex:
        middle = np.r_[DRIFT @ state, np.zeros(len(room) - STATES)]
        return replace(shared, row_lower=middle - room, row_upper=middle + room)

    return at


def kick(random: Random) -> Vector:
    return np.r_[np.zeros(MASSES), random.uniform(-1.5, 1.5, MASSES)]


def condensed_controller(random: Random, horizon: int) -> Convex:
    return condensed(horizon)(kick(random))


def staged_controller(random: Random, horizon: int) -> Convex:
    return by_stages(horizon)(kick(random))


def closed_loop(form: str, horizon: int, steps: int, solve: Callable[[Convex], Vector]) -> Series:
    """The problems that arise under noise and kicks. Recording them gives all solvers the same."""
    slacks = MASSES if form == "with slacks" else 0
    controller = condensed(horizon) if form == "condensed" else by_stages(horizon, slacks)
    name = f"{form} {horizon}"
    random, state, parts = seeded(name), np.zeros(STATES), []
    for step in range(steps):
        state = state + random.normal(0, 0.02, STATES)
        state += kick(random) if step % STEPS_BETWEEN_KICKS == 0 else 0
        parts.append(controller(state))
        state = DRIFT @ state + PUSH @ solve(parts[-1])[:FORCES]
    return Series(name=name, parts=parts)
