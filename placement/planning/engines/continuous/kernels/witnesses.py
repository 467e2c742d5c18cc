"""What makes the search exact: a spot that its witnesses call covered is checked at every point.

Where the check finds a point that falls short, the spot's idlest witness moves there. The search
then sees the gap, and closes it like any other.
"""

from placement.compiling import compiled, subroutine
from placement.network.weakest import Members, weakest_point
from placement.planning.engines.continuous.kernels.draft import (
    Arrays,
    Certifier,
    need,
    reassess,
    recount,
    sensors_near,
)

_ROUGHLY = 1e-3  # a witness need not stand at the very weakest point


@subroutine
def _list_members(draft: Arrays, certifier: Certifier, row: int) -> int:
    state = draft.state[0]
    size = 0
    x, y = draft.lookup.points[row, 0], draft.lookup.points[row, 1]
    for place in range(sensors_near(draft, x, y, state.radius + state.margin)):
        sensor = draft.sensors[draft.neighbours[place]]
        dx, dy = sensor.x - x, sensor.y - y
        certifier.members[size, 0] = dx
        certifier.members[size, 1] = dy
        size += dx * dx + dy * dy <= state.radius * state.radius
    return size


@subroutine
def _holds(draft: Arrays, certifier: Certifier, first: int) -> bool:
    """Whether the spot whose rows begin at `first` is covered. If not, some witness says so."""
    state = draft.state[0]
    idlest = first
    for row in range(first, first + state.witnesses):
        if draft.spots[row].shortfall > 0:
            return False
        if draft.spots[row].shortfall < draft.spots[idlest].shortfall:
            idlest = row
    size = _list_members(draft, certifier, first)
    witness = draft.spots[idlest]
    spot = draft.lookup.order[first] // state.witnesses
    for lost in range(draft.strongest.shape[1], -1, -1):
        enough = need(draft.required, witness, size - lost)
        cluster = Members(draft.law, certifier.members, size, lost)
        _, least, x, y, tried = weakest_point(
            cluster, certifier.scratch, certifier.rims, spot, enough, _ROUGHLY
        )
        state.work += tried * (6 + 2 * size)
        if least < enough:
            witness.dx = x
            witness.dy = y
            recount(draft, idlest)
            reassess(draft, idlest)
            if witness.shortfall > 0:
                return False
    return True


@subroutine
def _check_suspects(draft: Arrays, certifier: Certifier | None) -> None:
    if certifier is None:
        return
    state = draft.state[0]
    while state.suspects:
        state.suspects -= 1
        first = draft.suspects[state.suspects]
        spot = draft.spots[first]
        spot.suspect = False
        if spot.changes and _holds(draft, certifier, first):
            spot.changes = 0


@compiled
def certify(draft: Arrays) -> int:
    """Check every spot whose cluster has changed. Returns the number of uncovered rows."""
    _check_suspects(draft, draft.certifier)
    return int(draft.state[0].uncovered)
