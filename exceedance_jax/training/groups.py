"""Replicas packed into groups of one width, so that one compiled step serves them all."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from exceedance_jax.training import devices
from exceedance_jax.training.steps import State


def stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def take(tree: Any, index: int) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


@dataclasses.dataclass
class Group:
    """Replicas that step together. Slots beyond `members` repeat the last one and are ignored."""

    members: list[int]
    states: State
    constants: Any


def pack(
    members: Sequence[int],
    states: Sequence[State],
    constants: Sequence[Any],
    width: int,
    placement: devices.Placement,
) -> list[Group]:
    groups = []
    for start in range(0, len(members), width):
        own = list(members[start : start + width])
        slots = own + own[-1:] * (width - len(own))
        stacked = stack([(states[replica], constants[replica]) for replica in slots])
        groups.append(Group(own, *placement.put_replicas(stacked)))
    return groups


def unpack(groups: Sequence[Group], states: list[State]) -> None:
    """Copies each member's current state into `states`."""
    for group in groups:
        fetched = devices.fetch(group.states)
        for slot, replica in enumerate(group.members):
            states[replica] = take(fetched, slot)
