"""What CSMA does with a frame for which the channel does not come free."""

from functools import reduce

import numpy as np

from placement import Layout, Model
from simulator import AtSpots, Network, Setup, SimulationOptions, simulate


def test_a_frame_is_dropped_after_five_busy_assessments_whatever_the_retries(assert_binomial):
    # Two senders hear each other. They collide and start afresh until their backoffs differ.
    gap = np.array([0, *range(7, 0, -1)]) / 28
    later = [np.full(2**exponent, 2.0**-exponent) for exponent in (4, 5, 5, 5)]
    units = reduce(np.convolve, later, gap)  # from the winner's assessment to the loser's fifth
    # The winner's frame begins a unit after its assessment did, and lasts for 133 bytes of 32 µs.
    chance = units[320 * np.arange(len(units)) + 4 * 128 < 320 + 133 * 32].sum()

    periods = 30_000
    trio = Layout([[0, 0], [-5, 0], [5, 0]], [[0, 0]], 6.0, Model())
    network = Network(mac="csma", send_window=0.0, frame_bytes=127, retries=7)
    setup = Setup(options=SimulationOptions(quiet_periods=0), network=network)
    reports = simulate(trio, AtSpots(periods_per_spot=periods), setup).health.reports
    assert chance * periods > 30
    assert_binomial(reports["lost"], periods, chance)
