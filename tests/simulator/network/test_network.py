"""Links, contention and routes, each against a closed form or a case worked out here."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from placement import ChiSquare, Layout, Model, grid_spots
from simulator import (
    AtSpots,
    Faults,
    Network,
    Radio,
    Setup,
    Simulation,
    SimulationOptions,
    simulate,
)

PAIR = Layout([[0, 0], [5, 0]], [[0, 0]], 6.0, Model())
TRIO = Layout([[0, 0], [-5, 0], [5, 0]], [[0, 0]], 6.0, Model())


def run(layout, periods, folder=None, faults=None, **network):
    options = SimulationOptions(log="all", quiet_periods=0)
    setup = Setup(options=options, network=Network(**network), faults=faults or Faults())
    visits = AtSpots(periods_per_spot=periods)
    return Simulation(layout, visits, setup, log_folder=folder).run()


def fates(folder):
    """A row a period, and a column for each sender but the head."""
    table = pd.read_parquet(folder / "reports.parquet").query("sensor != head")
    return table.astype({"fate": str}).pivot(index="period", columns="sensor", values="fate")


def test_retries_raise_the_loss_to_a_power(assert_binomial):
    reports = run(PAIR, 40_000, loss=0.5, retries=2).health.reports
    assert_binomial(reports["lost"], 40_000, 0.125)


def test_bursts_have_the_stated_mean_length_and_loss(tmp_path):
    run(PAIR, 200_000, tmp_path, loss=0.2, burst_length=6, retries=3)
    lost = (fates(tmp_path)[1] == "lost").to_numpy()
    edges = np.flatnonzero(np.diff(np.r_[False, lost, False]))
    lengths = edges[1::2] - edges[::2]
    assert lost.mean() == pytest.approx(0.2, abs=0.01)
    assert lengths.mean() == pytest.approx(6, rel=0.04)
    assert (lengths > 12).mean() == pytest.approx((5 / 6) ** 12, abs=0.015)


def test_partial_bursts_keep_the_mean_loss():
    results = run(PAIR, 200_000, loss=0.3, burst_length=5, burst_loss=0.8, calm_loss=0.1)
    assert results.health.reports["lost"] / 200_000 == pytest.approx(0.3, abs=0.008)


def test_a_link_at_the_sensitivity_loses_one_frame_in_100(assert_binomial):
    def lost(distance):
        layout = Layout([[0, 0], [distance, 0]], [[0, 0]], 99.0, Model())
        return run(layout, 50_000, path_loss=True, radio=Radio(shadowing=0)).health.reports["lost"]

    edge = 10 ** ((85 - 40.2) / 30)
    assert_binomial(lost(edge), 50_000, 0.01)
    assert (lost(edge / 2), lost(2 * edge)) == (0, 50_000)


def test_shadowing_fixes_each_links_luck(tmp_path, assert_binomial):
    # Half of the frames are lost 2.9 dB under the sensitivity. Add 4 dB: one deviation.
    angles = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    ring = 10 ** ((85 - 40.2 + 2.9 - 4) / 30) * np.column_stack((np.cos(angles), np.sin(angles)))
    run(Layout([[0, 0], *ring], [[0, 0]], 99.0, Model()), 60, tmp_path, path_loss=True)
    poor_links = int(((fates(tmp_path) == "lost").mean() > 0.5).sum())
    assert_binomial(poor_links, 600, stats.norm.sf(1))


def test_reports_are_late_as_delay_jitter_and_retries_say(assert_binomial):
    reports = run(PAIR, 40_000, loss=0.5, retries=2, delay=0.2, jitter=0.1, deadline=0.5)
    late = 0.5 * math.exp(-3) + 0.25 * math.exp(-1) + 0.125
    assert_binomial(reports.health.reports["late"], 40_000, late)


def test_a_miss_is_blamed_on_the_report_that_would_have_saved_it():
    layout = Layout([[7, 0], [-7.1, 0]], [[0, 0]], 8.0, Model(noise=ChiSquare(1.5)))
    lost, late = run(layout, 500, loss=1.0), run(layout, 500, delay=1.0)
    assert lost.misses["lost_reports"] == late.misses["late_reports"] > 200
    assert lost.misses["lost_reports"] == 500 - lost.spots["detections"][0]


def test_hidden_terminals_collide_whenever_their_frames_overlap(assert_binomial):
    # Backoffs are 0 to 7 units of 320 µs, and a frame lasts 832 µs: they meet within 2 units.
    reports = run(TRIO, 4000, mac="csma", send_window=0.0, range=6.0).health.reports
    assert_binomial(reports["lost"] // 2, 4000, (8 + 2 * 7 + 2 * 6) / 64)


def test_senders_that_hear_each_other_collide_only_on_equal_backoffs(assert_binomial):
    # A unit later, the other's frame starts just as the assessment ends, and goes unnoticed.
    reports = run(TRIO, 4000, mac="csma", send_window=0.0).health.reports
    assert_binomial(reports["lost"] // 2, 4000, 1 / 8)


def test_a_send_window_makes_collisions_as_rare_as_aloha(assert_binomial):
    reports = run(TRIO, 8000, mac="csma", send_window=0.05, range=6.0).health.reports
    assert_binomial(reports["lost"] // 2, 8000, 2 * 832e-6 / 0.05)


def test_tdma_never_collides_but_late_slots_miss_the_deadline():
    star = Layout(grid_spots((-2, -2, 2, 2), 3, 3), [[-2, -2]], 9.0, Model())
    reports = run(star, 100, mac="tdma", slot=0.1, deadline=0.5).health.reports
    # The head has slot 0. Frames in slots 1 to 4 end in time, 5 to 7 late; 8 is past the period.
    assert reports == {"arrived": 400, "late": 300, "lost": 100, "asleep": 0}


def test_clock_errors_make_tdma_slots_collide():
    crowd = Layout(grid_spots((-2, -2, 2, 2), 6, 6), [[0, 0]], 9.0, Model())
    assert not run(crowd, 20, mac="tdma", slot=0.001).health.reports["lost"]
    faults = Faults(clock_offset=0.002)
    assert run(crowd, 20, None, faults, mac="tdma", slot=0.001).health.reports["lost"] > 200


@pytest.mark.parametrize("loss", [0.0, 0.4])
@pytest.mark.parametrize("mac", ["csma", "tdma"])
def test_packets_and_blocks_decide_alike_without_contention(mac, loss, tmp_path):
    # Under CSMA, each sender has a cluster to itself. TDMA keeps any number of them apart.
    heads = grid_spots((0, 0, 400, 0), 5, 1)
    layout = Layout(np.vstack((heads + 5, heads - 6)), heads, 9.0, Model(noise=ChiSquare(2.0)))
    if mac == "tdma":
        layout = Layout(grid_spots((0, 0, 20, 20), 3, 3), heads / 25 + 3, 12.0, layout.model)
    run(layout, 150, tmp_path / "packets", mac=mac, loss=loss, retries=1)
    run(layout, 150, tmp_path / "blocks", loss=loss, retries=1)
    packets, blocks = (pd.read_parquet(path) for path in tmp_path.glob("*/decisions.parquet"))
    pd.testing.assert_frame_equal(packets, blocks)
    assert 0 < blocks["alarm"].mean() < 1


CHAIN = Layout([[0, 0], [10, 0], [20, 0], [10, 8], [20, 8]], [[0, 0]], 2.0, Model())
TO_SINK = {"sink": (30.0, 0.0), "range": 13.0, "delay": 0.1, "deadline": 0.2}


def test_an_alarm_takes_a_hop_time_for_each_hop():
    passes = run(CHAIN, 10, **TO_SINK).passes
    assert passes["sink_delay"].tolist() == pytest.approx([0.2 + 3 * (0.1 + 832e-6)])


def test_an_alarm_must_survive_every_hop(assert_binomial):
    health = run(CHAIN, 20_000, loss=0.4, retries=1, **TO_SINK).health
    assert_binomial(health.alarms_at_sink, health.alarms, (1 - 0.4**2) ** 3)


def test_routes_mend_after_the_timeout(tmp_path):
    faults = Faults(outages=[{"sensor": 1, "at": 7.5}, {"sensor": 3, "at": 22.5}])
    run(CHAIN, 40, tmp_path, faults, election_timeout=3.0, **TO_SINK)
    alarms = pd.read_parquet(tmp_path / "alarms.parquet")
    unheard = alarms[alarms["sink_delay"].isna()]["period"].tolist()
    assert unheard == [10, 11, 12, 13, *range(30, 40)]


def test_heads_out_of_reach_of_the_sink_are_counted():
    setup = Setup(network=Network(sink=(500.0, 0.0)))
    results = simulate(CHAIN, AtSpots(), setup)
    assert (results.health.heads_without_route, results.pass_counts.reached_sink) == (1, 0)


def test_bursts_shorter_than_chance_are_refused():
    with pytest.raises(ValueError, match="burst_length must be at least 5"):
        Network(loss=0.8, burst_length=2)
