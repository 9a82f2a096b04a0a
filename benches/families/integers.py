"""Convex QPs with whole variables, on-or-off variables and limits on the nonzeros."""

import numpy as np
import scipy.sparse as sp

from families import control
from families.common import Random, market
from harness.problems import Matrix, Mixed, Vector


def squares(design: Matrix, data: Vector) -> dict[str, Matrix]:
    """The fields for half of the squares of `design @ x - data`."""
    return {"factors": design.T, "cost": -data @ design, "constant": data @ data / 2}


def with_few_names(parts: dict[str, Matrix], names: int, least: float, most: float) -> Mixed:
    budget: dict[str, Matrix] = {
        "rows": np.ones((1, len(parts["own"]))),
        "row_lower": 1.0,
        "row_upper": 1.0,
    }
    return Mixed(**parts, **budget, lower=least, upper=most, switched=True, most_on=names)


def following(index: Vector, exposures: Matrix, own: Vector) -> dict[str, Matrix]:
    """The fields for half of the variance of the distance from an index."""
    pull = exposures @ (index @ exposures) + own**2 * index
    return {"factors": exposures, "own": own, "cost": -pull, "constant": index @ pull / 2}


def cardinality(random: Random, assets: int) -> Mixed:
    exposures, own, gains = market(random, assets, 5)
    return with_few_names({"factors": exposures, "own": own, "cost": -gains}, 8, 0.05, 0.3)


def index_tracking(random: Random, assets: int) -> Mixed:
    exposures, own, _ = market(random, assets, 5)
    # Scaled up, so that no absolute tolerance hides the objective.
    parts = following(random.dirichlet(np.ones(assets)), 10 * exposures, 10 * own)
    return with_few_names(parts, 8, 0.02, 0.4)


def many_assets(kind: str, seed: int, assets: int, names: int) -> Mixed:
    """A portfolio too large for a proof, with the least variance or the least tracking error."""
    random = np.random.default_rng(seed)
    exposures = np.c_[random.uniform(0.6, 1.4, assets), random.normal(0, 0.4, (assets, 9))]
    # In percent, so that no absolute tolerance hides the objective.
    exposures, own = 100 * exposures, 100 * np.sqrt(random.uniform(0.3, 1.5, assets))
    if kind == "tracking":
        parts = following(random.dirichlet(np.ones(assets)), exposures, own)
    else:
        parts = {"factors": exposures, "own": own, "cost": -1e4 * random.normal(0.1, 0.01, assets)}
    return with_few_names(parts | {"name": f"{kind} {seed}"}, names, 0.01, 0.1)


def whole_lots(random: Random, assets: int) -> Mixed:
    """Whole lots of unlike prices come near a target portfolio, and spend nearly all the budget."""
    exposures, own, _ = market(random, assets, 5)
    prices, target = random.uniform(0.5, 2, assets), random.uniform(0, 10, assets)
    return Mixed(
        **following(target, prices[:, None] * exposures, prices * own),
        rows=prices[None, :],
        row_lower=0.99 * prices @ target,
        row_upper=prices @ target,
        lower=0.0,
        upper=15.0,
        whole=True,
    )


def best_subset(random: Random, features: int) -> Mixed:
    """A ridge regression on six of many correlated features."""
    samples, lags = 2 * features, np.arange(features)
    mixing = np.linalg.cholesky(0.7 ** abs(lags[:, None] - lags))
    design = random.normal(size=(samples, features)) @ mixing.T
    data = design[:, random.choice(features, 6, replace=False)].sum(axis=1)
    parts = squares(design, data + random.normal(0, 1.5, samples))
    return Mixed(**parts, own=1.0, lower=-3.0, upper=3.0, switched=True, most_on=6)


def lattice_decoding(random: Random, antennas: int) -> Mixed:
    """Symbols of four levels pass through a random square channel, with noise."""
    channel = random.normal(size=(antennas, antennas))
    heard = channel @ random.integers(4, size=antennas) + random.normal(0, 1, antennas)
    return Mixed(**squares(channel, heard), own=0.0, lower=0.0, upper=3.0, whole=True)


def on_off_control(random: Random, horizon: int) -> Mixed:
    """The masses on springs, where each force is off or at its limit in either direction."""
    relaxed = control.condensed_controller(random, horizon)
    # Each force's own cost is split off, but for a rest that keeps the factor regular.
    own_square, unit = 0.99, control.MOST_FORCE
    root = np.linalg.cholesky(relaxed.hessian - own_square * np.eye(relaxed.size))
    return Mixed(
        factors=unit * root,
        own=unit * np.sqrt(own_square),
        cost=unit * relaxed.cost,
        lower=-1.0,
        upper=1.0,
        whole=True,
    )


def unit_commitment(random: Random, periods: int) -> Mixed:
    """Eight plants meet a daily demand. The variables are outputs, states and starts."""
    plants, count = 8, 8 * periods
    most = random.uniform(1, 4, plants)
    demand = most.sum() * (0.55 - 0.3 * np.cos(2 * np.pi * np.arange(periods) / periods))
    identity, capacity = sp.eye(count), sp.diags(np.tile(most, periods))
    rows = [
        [sp.kron(sp.eye(periods), np.ones((1, plants))), None, None],
        [-identity, capacity, None],
        [identity, -0.3 * capacity, None],
        [None, sp.eye(count, k=-plants) - identity, identity],
    ]

    def each(low: float, high: float) -> Vector:
        return np.tile(random.uniform(low, high, plants), periods)

    return Mixed(
        factors=np.zeros((3 * count, 0)),
        own=np.r_[each(0.5, 1.5), np.zeros(2 * count)],
        cost=np.r_[each(2, 6), each(1, 4), each(2, 8)],
        rows=sp.bmat(rows, format="csc"),
        row_lower=np.r_[demand, np.zeros(3 * count)],
        row_upper=np.r_[demand, np.full(3 * count, np.inf)],
        lower=0.0,
        upper=np.r_[np.tile(most, periods), np.ones(2 * count)],
        whole=np.arange(3 * count) // count == 1,
    )


def facility_location(random: Random, sites: int) -> Mixed:
    """Each customer's shares cost their squares times the distance, and need an open site."""
    customers = 3 * sites
    distances = np.linalg.norm(random.random((customers, 1, 2)) - random.random((sites, 2)), axis=2)
    shares = distances.size
    rows = [
        [sp.kron(sp.eye(customers), np.ones((1, sites))), None],
        [-sp.eye(shares), sp.kron(np.ones((customers, 1)), sp.eye(sites))],
    ]
    return Mixed(
        factors=np.zeros((shares + sites, 0)),
        own=np.r_[np.sqrt(100 * distances.ravel()), np.zeros(sites)],
        cost=np.r_[np.zeros(shares), random.uniform(1, 100, sites)],
        rows=sp.bmat(rows, format="csc"),
        row_lower=np.r_[np.ones(customers), np.zeros(shares)],
        row_upper=np.r_[np.ones(customers), np.full(shares, np.inf)],
        lower=0.0,
        upper=1.0,
        whole=np.arange(shares + sites) >= shares,
    )


def knapsack(random: Random, items: int) -> Mixed:
    """A linear problem with five capacities."""
    weights = random.integers(1, 100, (5, items)).astype(float)
    return Mixed(
        factors=np.zeros((items, 0)),
        own=0.0,
        cost=-(weights.mean(axis=0) + random.uniform(0, 50, items)).round(),
        rows=weights,
        row_upper=weights.sum(axis=1) // 2,
        lower=0.0,
        upper=1.0,
        whole=True,
    )


def lot_sizing(random: Random, periods: int) -> Mixed:
    """A linear problem that needs cutting planes. The variables are outputs, stocks and set-ups."""
    demand, identity = random.uniform(1, 10, periods), sp.eye(periods)
    rows = [
        [identity, sp.eye(periods, k=-1) - identity, None],
        [-identity, None, sp.diags(demand[::-1].cumsum()[::-1])],
    ]
    return Mixed(
        factors=np.zeros((3 * periods, 0)),
        own=0.0,
        cost=np.r_[
            random.uniform(1, 3, periods), np.ones(periods), random.uniform(20, 60, periods)
        ],
        rows=sp.bmat(rows, format="csc"),
        row_lower=np.r_[demand, np.zeros(periods)],
        row_upper=np.r_[demand, np.full(periods, np.inf)],
        lower=0.0,
        upper=np.r_[np.full(2 * periods, np.inf), np.ones(periods)],
        whole=np.arange(3 * periods) >= 2 * periods,
    )
