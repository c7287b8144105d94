"""Workloads of shapes and sizes that `workloads.py` lacks, so that losses elsewhere show too.

The constants are made up, except in the two problems that name a source.
"""

from functools import partial
from typing import Any

import numpy as np
from workloads import Workload, column


def packed_bed(cells: int = 10_000) -> Workload:
    """Dispersion and an exothermic reaction along a tube: a narrow band. Argument: Damköhler."""
    h = 1 / cells

    def transport(w: np.ndarray, inlet: float) -> Any:
        padded = np.concatenate([[inlet], w, w[-1:]])
        return (padded[2:] - 2 * w + padded[:-2]) / (20 * h) - (w - padded[:-2])

    def f(u: np.ndarray, damkohler: float) -> Any:
        c, t = u.reshape(2, cells)
        rate = h * damkohler * c * np.exp(10 * (1 - 1 / t))
        return np.concatenate([transport(c, 1.0) - rate, transport(t, 1.0) + 0.15 * rate])

    return Workload(f"packed_bed_{cells}", f, np.ones(2 * cells), (0.8,))


def pipe_network(side: int = 60) -> Workload:
    """Flows and heads in a street grid with some pipes missing. The argument is the demand."""
    rng = np.random.default_rng(0)
    node = np.arange(side * side).reshape(side, side)
    across = rng.random((side - 1, side)) < 0.4
    across[:, 0] = True
    tail = np.concatenate([node[:, :-1].ravel(), node[:-1][across]])
    head = np.concatenate([node[:, 1:].ravel(), node[1:][across]])
    resistance = rng.uniform(0.5, 5.0, tail.size)
    demand = rng.uniform(0.0, 2.0, node.size - 1) / node.size

    def f(u: np.ndarray, load: float) -> Any:
        flow, level = u[: tail.size], np.concatenate([[100.0], u[tail.size :]])
        inflow = np.zeros(node.size, u.dtype)
        np.add.at(inflow, head, flow)
        np.subtract.at(inflow, tail, flow)
        loss = resistance * flow * np.sqrt(flow**2 + 1e-4)
        return np.concatenate([level[tail] - level[head] - loss, inflow[1:] - load * demand])

    start = np.concatenate([np.full(tail.size, 0.05), np.full(node.size - 1, 90.0)])
    return Workload(f"pipe_network_{side}", f, start, (3.0,))


def bratu(side: int = 150) -> Workload:
    """Thermal ignition on a square (Bratu 1914). The argument is the reaction's strength."""

    def f(u: np.ndarray, strength: float) -> Any:
        w = np.pad(u.reshape(side, side), 1)
        inner = w[1:-1, 1:-1]
        around = w[2:, 1:-1] + w[:-2, 1:-1] + w[1:-1, 2:] + w[1:-1, :-2]
        return (around - 4 * inner + strength / (side + 1) ** 2 * np.exp(inner)).ravel()

    return Workload(f"bratu_{side}", f, np.zeros(side * side), (6.0,))


def radiation(nodes: int = 400) -> Workload:
    """The H-equation (Chandrasekhar 1950): a full Jacobian. The argument is the albedo."""
    mu = (np.arange(nodes) + 0.5) / nodes
    kernel = mu[:, None] / (mu[:, None] + mu) / (2 * nodes)

    def f(h: np.ndarray, albedo: float) -> Any:
        return h - 1 / (1 - albedo * (kernel @ h))

    return Workload(f"radiation_{nodes}", f, np.ones(nodes), (0.9,))


def recycle_loop(units: int = 500, species: int = 10) -> Workload:
    """Reactors in a ring, with a purge: small blocks that one stream ties. Argument: recycle."""
    rng = np.random.default_rng(0)
    constants = rng.uniform(0.5, 2.0, (units, species)) / units
    feed = np.linspace(1.0, 2.0, species)

    def f(u: np.ndarray, recycled: float) -> Any:
        c = u.reshape(units, species)
        entering = np.vstack([((1 - recycled) * feed + c[-1] * recycled)[None], c[:-1]])
        rate = constants * c * np.roll(c, 3, axis=1)
        return (entering - c - rate + 0.7 * np.roll(rate, 1, axis=1)).ravel()

    return Workload(f"recycle_loop_{units}x{species}", f, np.tile(feed, units), (0.6,))


def flash_bank(drums: int = 2000, components: int = 5) -> Workload:
    """Independent flashes with activity coefficients. The argument is the mean temperature."""
    boiling = np.linspace(330.0, 385.0, components)
    offsets = np.linspace(-3.0, 3.0, drums)[:, None]

    def f(u: np.ndarray, temperature: float) -> Any:
        s = u.reshape(drums, 2 * components + 1)
        x, y, vapour = s[:, :components], s[:, components:-1], s[:, -1:]
        k = np.exp(11.0 * (1 - boiling / (offsets + temperature)) + 0.3 * (1 - x) ** 2)
        balance = 1 / components - vapour * y - (1 - vapour) * x
        return np.hstack([y - k * x, balance, (y - x).sum(axis=1, keepdims=True)]).ravel()

    lean = np.linspace(0.5, 1.5, components) / components
    start = np.tile(np.concatenate([lean, lean[::-1], [0.5]]), drums)
    return Workload(f"flash_bank_{drums}x{components}", f, start, (351.0,))


OTHER_SHAPES = (
    *(packed_bed, pipe_network, bratu, radiation, recycle_loop, flash_bank),
    *(partial(column, 100, 25), partial(column, 30, 5), partial(column, 10, 3)),
    *(partial(bratu, 12), partial(pipe_network, 8)),
)
