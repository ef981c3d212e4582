"""The assumed cluster, and the time that work and traffic take on it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple


class Layout(NamedTuple):
    """The ranks along each axis. They count along x first, and fill one node after another."""

    x: int
    y: int
    z: int

    def __str__(self) -> str:
        """Without x, if that is not split."""
        return " x ".join(map(str, self if self.x > 1 else self[1:]))


class Link(NamedTuple):
    """What an exchange costs one rank."""

    latency: float  # s per message
    bandwidth: float  # bytes per second


# Nodes of 128 cores, each with 200 Gbit/s.
CORES_PER_NODE = 128
IN_A_NODE = Link(5e-7, 2e9)
NETWORK = Link(2e-6, 25e9)


class Traffic(NamedTuple):
    """What the busiest rank sends in one kind of exchange.

    It goes to the two `neighbours` along the axes, to `all` ranks along them, or up and down a
    `tree`. A `wait` is for messages between other ranks, and is no part of this rank's count.
    """

    axes: Literal["x", "y", "z", "xy", "xyz"]
    pattern: Literal["neighbours", "all", "tree", "wait"]
    messages: float
    bytes: float

    def times(self, factor: float) -> Traffic:
        return self._replace(messages=factor * self.messages, bytes=factor * self.bytes)


def totals(traffic: Iterable[Traffic]) -> tuple[float, float]:
    """The bytes and the messages."""
    sent = [part for part in traffic if part.pattern != "wait"]
    return sum(part.bytes for part in sent), sum(part.messages for part in sent)


def link(layout: Layout, traffic: Traffic, node: int = CORES_PER_NODE) -> Link:
    """The ranks of a node that talk to another node share its network."""
    first, last = ("xyz".index(traffic.axes[end]) for end in (0, -1))
    apart, span = math.prod(layout[:first]), math.prod(layout[: last + 1])
    if math.prod(layout) <= node or node % span == 0:
        return IN_A_NODE
    talking = {"all": node, "tree": apart}.get(traffic.pattern, 2 * apart)
    return Link(NETWORK.latency, min(NETWORK.bandwidth / min(talking, node), IN_A_NODE.bandwidth))


def seconds(
    layout: Layout, work: float, traffic: Iterable[Traffic], node: int = CORES_PER_NODE
) -> float:
    """`work` seconds and every exchange, one after another: no overlap is counted on."""
    for part in traffic:
        latency, bandwidth = link(layout, part, node)
        ways = 2 if part.pattern == "tree" else 1
        work += ways * (part.messages * latency + part.bytes / bandwidth)
    return work
