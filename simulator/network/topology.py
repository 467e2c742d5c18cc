"""Who heads each cluster, and over which links, given who is alive."""

from typing import NamedTuple

import numpy as np

from placement.internal import Bools, Floats, Ints, compiled


class Topology(NamedTuple):
    """A link joins a member to a head, and serves every cluster that they share.

    A head's own reading goes over a link to itself, which never fails.
    """

    alive: Bools  # by sensor
    head: Ints  # by spot; -1 where there is no live head
    link: Ints  # by cluster member; -1 where it or the head is dead
    sender: Ints  # by link
    receiver: Ints  # by link
    covered: Bools  # by spot: whether its live members still meet the plan


@compiled
def connect(
    starts: Ints, members: Ints, planned: Floats, required: Floats, alive: Bools, trusted: Bools
) -> tuple[Bools, Ints, Ints, Ints, Ints, Bools]:
    """A cluster's head is its first `trusted` member: one whose death nobody has noticed.

    `planned` is by member, and `required` beside it for 1, 2, ... live members.
    """
    spots = len(starts) - 1
    sensors = len(alive)
    head = np.full(spots, -1)
    covered = np.empty(spots, np.bool_)
    first_spot = np.full(sensors, -1)
    next_spot = np.empty(spots, np.int64)
    # Unsigned indexes spare a test for negative ones, which costs a third of the time here.
    for spot in range(spots):
        size = 0
        energy = 0.0
        for entry in range(np.uint64(starts[spot]), np.uint64(starts[spot + 1])):
            lives = alive[np.uint64(members[entry])]
            size = size + lives
            energy = energy + lives * planned[entry]
        covered[spot] = size > 0 and energy >= required[starts[spot] + size - 1] * (1 - 1e-9)
        for entry in range(starts[spot], starts[spot + 1]):
            sensor = members[entry]
            if trusted[sensor]:
                if alive[sensor]:
                    head[spot] = sensor
                    next_spot[spot] = first_spot[sensor]
                    first_spot[sensor] = spot
                break

    link = np.full(len(members), -1)
    sender = np.empty(len(members), np.int64)
    receiver = np.empty(len(members), np.int64)
    latest = np.full(sensors, -1)  # each sender's most recent link
    links = 0
    for chief in range(sensors):
        spot = first_spot[chief]
        own = links
        while spot >= 0:
            for entry in range(np.uint64(starts[spot]), np.uint64(starts[spot + 1])):
                member = np.uint64(members[entry])
                if alive[member]:
                    if latest[member] < own:
                        sender[np.uint64(links)] = member
                        receiver[np.uint64(links)] = chief
                        latest[member] = links
                        links += 1
                    link[entry] = latest[member]
            spot = next_spot[spot]
    return alive.copy(), head, link, sender[:links], receiver[:links], covered
