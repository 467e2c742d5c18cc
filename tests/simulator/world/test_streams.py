import numpy as np
from scipy import stats

from simulator.world.streams import normal, normals, stream_keys, uniforms


def test_normals_are_normal_far_into_the_tails():
    draws = normals(stream_keys(1, "test", range(20)), 0, 500_000).ravel()
    tail = np.array([2.5, 3.0, 3.4, 3.654, 3.9, 4.2, 4.5, np.inf])
    edges = np.concatenate((-tail[::-1], np.linspace(-2.4, 2.4, 241), tail))
    counts = np.histogram(draws, edges)[0]
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * len(draws)).pvalue > 1e-3


def test_streams_and_periods_are_uncorrelated():
    draws = normals(stream_keys(1, "test", range(30)), 2**62, 40_000) ** 2
    shifted = np.vstack((draws[:, 1:], draws[:, :-1]))
    assert np.abs(np.corrcoef(shifted) - np.eye(60)).max() < 4.5 / np.sqrt(40_000)


def test_a_draw_depends_only_on_its_stream_and_counter():
    keys = stream_keys(7, "test", ["a", "b"])
    whole = normals(keys, -50, 1000)
    assert np.array_equal(whole[1:, 300:], normals(stream_keys(7, "test", ["b"]), 250, 700))
    assert whole[0].tolist() == [normal(keys[0], counter) for counter in range(-50, 950)]
    assert not np.isin(whole, normals(stream_keys(8, "test", ["a", "b"]), -50, 1000)).any()


def test_uniforms_are_uniform():
    draws = uniforms(stream_keys(1, "test", range(10)), 0, 20_000).ravel()
    assert stats.kstest(draws, "uniform").pvalue > 1e-3
