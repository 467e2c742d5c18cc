"""The frames of a period on a shared channel, in the order of time: CSMA/CA, and TDMA.

A sender has one turn ahead of it at most: the end of an assessment, or its slot. Frames all last
equally long, so they start and end in the order of their turns, and a list is queue enough.

The tests hold this to a SimPy model, to the last bit. So keep the order of the sums of times.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.internal import Floats, Ints, by_reference, compiled, subroutine
from simulator.types import Bytes

Indexes = NDArray[np.uint32]  # unsigned, which spares a test for negative ones

# IEEE 802.15.4 at 2.4 GHz, where a symbol lasts 16 µs.
BACKOFF_UNIT, ASSESSMENT, TURNAROUND, ACK_WAIT = (16e-6 * symbols for symbols in (20, 8, 12, 54))
_LEAST_EXPONENT = 3
_GREATEST_EXPONENT = 5
_ASSESSMENTS = 5
_MARGIN = 1e-9  # s; what starts just as something else ends does not meet it
_LATEST = 2**32 - 1

_SENDER = np.dtype(
    [
        ("clock", np.float64),  # how late it acts
        ("random", np.uint64),  # the state of its backoffs' generator
        ("sent", np.int32),  # frames
        ("refused", np.int32),  # busy assessments since the last of them
    ]
)
_FRAME = np.dtype([("turn", float), ("start", float), ("end", float), ("sender", np.uint64)])
_TURN = np.dtype([("time", float), ("sender", np.uint64)])


class MacSettings(NamedTuple):
    csma: bool  # or else TDMA
    period: float
    airtime: float
    attempts: int
    window: float  # CSMA's
    cycle: float  # TDMA's
    slot_times: Floats


class Reach(NamedTuple):
    """Some nodes for each sensor: those from `starts[sensor]` up to `starts[sensor + 1]`."""

    starts: Indexes
    nodes: Indexes


class Air(NamedTuple):
    """The state of the channel during a period."""

    senders: NDArray[np.void]
    frames: NDArray[np.void]  # frame 0 ended before all time
    turns: NDArray[np.void]  # a tournament: entry k is the earlier of 2k and 2k + 1
    heard: Ints  # by node: the latest frame that it heard, and in the high half the one before


def empty_air(sensors: int, attempts: int) -> Air:
    frames = np.zeros(sensors * attempts + 1, _FRAME)
    frames["end"][0] = -np.inf
    leaves = 1 << (sensors - 1).bit_length()
    turns = np.zeros(2 * leaves, _TURN)
    turns["time"] = np.inf
    turns["sender"][leaves:] = np.arange(leaves)
    return Air(np.zeros(sensors, _SENDER), frames, turns, np.zeros(sensors, np.int64))


@subroutine
def _set_turn(turns: NDArray[np.void], sender: np.uint64, time: float) -> None:
    one = np.uint64(1)
    place = np.uint64(len(turns) >> 1) + sender
    while place:
        turns[place]["time"] = time
        turns[place]["sender"] = sender
        rival = turns[place ^ one]["time"]
        # Chosen by index: a branch cannot be predicted, and would add half to CSMA's time.
        sender = turns[place ^ np.uint64(rival < time)]["sender"]
        time = min(time, rival)
        place >>= one


@subroutine
def _next_turn(
    mac: MacSettings, state: np.void, sender: np.uint64, now: float, wait: float
) -> float:
    """When a sender next acts, or infinity if the period is over by then."""
    if not mac.csma:
        start = mac.slot_times[sender] + state["sent"] * mac.cycle
        return np.inf if start > mac.period else now + max(state["clock"] + start - now, 0.0)
    state["random"] *= np.uint64(6364136223846793005)
    state["random"] += np.uint64(1442695040888963407)
    exponent = min(_LEAST_EXPONENT + state["refused"], _GREATEST_EXPONENT)
    units = np.int64(state["random"] >> np.uint64(64 - exponent))
    time = now + (wait + units * BACKOFF_UNIT + ASSESSMENT)
    return np.inf if time > state["clock"] + mac.period else time


@subroutine
def _begin(
    mac: MacSettings, air: Air, links: Reach, luck: Floats, lag: Floats, silent: Bytes
) -> None:
    """Give each sensor that has something to send its first turn."""
    turns = air.turns
    leaves = len(air.turns) >> 1
    now = np.inf if len(lag) else 0.0
    for clock in lag:
        now = min(now, clock)
    for sender in range(len(air.senders)):
        state = air.senders[sender]
        time = np.inf
        state["clock"] = lag[sender] if len(lag) else 0.0
        state["random"] = np.int64(luck[sender] * 2.0**53)
        state["sent"] = state["refused"] = air.heard[sender] = 0
        if links.starts[sender] < links.starts[sender + 1] and not (len(silent) and silent[sender]):
            wait = state["clock"] - now + luck[sender] * mac.window
            time = _next_turn(mac, state, np.uint64(sender), now, wait)
        turns[leaves + sender]["time"] = time
    for place in range(leaves - 1, 0, -1):
        winner = 2 * place + (turns[2 * place + 1]["time"] < turns[2 * place]["time"])
        turns[place] = turns[winner]


@subroutine
def _spread(air: Air, hearers: Reach, number: int) -> None:
    """Tell the nodes that hear a frame that it has started."""
    sender = np.uint32(air.frames[number]["sender"])
    for entry in range(hearers.starts[sender], hearers.starts[sender + 1]):
        node = hearers.nodes[entry]
        air.heard[node] = air.heard[node] << 32 | number


@subroutine
def _receive(air: Air, links: Reach, number: int, erased: Bytes, through: Bytes) -> bool:
    """Note who got a frame, and say whether any receiver still lacks the report."""
    frame = air.frames[number]
    lacking = False
    sender = np.uint32(frame["sender"])
    start = frame["start"] + _MARGIN
    attempt = air.senders[sender]["sent"]
    for link in range(links.starts[sender], links.starts[sender + 1]):
        heard = air.heard[links.nodes[link]]
        # Of the other frames that the receiver heard, the latest is the last to end.
        other = heard >> 32 * (heard & _LATEST == number) & _LATEST
        lost = (air.frames[other]["end"] > start) | (erased[link] >> attempt - 1 & 1 == 1)
        waiting = through[link] == 0
        through[link] += attempt * (waiting & ~lost)
        lacking |= waiting & lost
    return lacking


@compiled
def resolve(
    mac: MacSettings,
    air: Air,
    hearers: Reach,
    links: Reach,
    luck: Floats,
    lag: Floats,
    silent: Bytes,
    erased: Bytes,
    through: Bytes,
    sent: Bytes,
    taken: Floats,
) -> None:
    """Fill in the attempt that gets `through` each link, the frames `sent` and the time `taken`.

    `luck` to `through` have a row a period. `sent` is by sensor and period, and `taken` by sensor,
    attempt (from 1) and period.
    """
    mac = by_reference(mac)
    air = by_reference(air)
    hearers = by_reference(hearers)
    links = by_reference(links)
    frames = air.frames
    turns = air.turns
    lead = TURNAROUND if mac.csma else 0.0
    for i in range(len(luck)):
        _begin(mac, air, links, luck[i], lag[i], silent[i])
        ended = started = queued = 0  # the last frame of each kind
        while ended < queued or turns[1]["time"] < np.inf:
            now = turns[1]["time"]
            sender = turns[1]["sender"]
            time = np.inf
            if ended < queued and frames[ended + 1]["end"] <= now:
                ended += 1
                frame = frames[ended]
                if started < ended == queued and frame["end"] < now - ASSESSMENT:
                    started += 1  # it was alone on the air, so nobody need know of it
                while started < queued and frames[started + 1]["start"] + _MARGIN < frame["end"]:
                    started += 1
                    _spread(air, hearers, started)
                sender = frame["sender"]
                state = air.senders[sender]
                taken[sender, state["sent"], i] = frame["end"] - state["clock"]
                sent[sender, i] = state["sent"]
                lacking = _receive(air, links, ended, erased[i], through[i])
                if state["sent"] == mac.attempts or not lacking:
                    continue
                now = frame["turn"] + (lead + mac.airtime)
                time = _next_turn(mac, state, sender, now, ACK_WAIT)
            else:
                while started < queued and frames[started + 1]["start"] < now - _MARGIN:
                    started += 1
                    _spread(air, hearers, started)
                state = air.senders[sender]
                latest = frames[air.heard[sender] & _LATEST]
                if mac.csma and latest["end"] > now - ASSESSMENT + _MARGIN:
                    state["refused"] += 1
                    if state["refused"] < _ASSESSMENTS:  # or else it is dropped, retries or not
                        time = _next_turn(mac, state, sender, now, 0.0)
                else:
                    queued += 1
                    frame = frames[queued]
                    frame["turn"] = now
                    frame["start"] = now + lead
                    frame["sender"] = sender
                    frame["end"] = frame["start"] + mac.airtime
                    state["sent"] = state["sent"] + 1
                    state["refused"] = 0
            _set_turn(turns, sender, time)
