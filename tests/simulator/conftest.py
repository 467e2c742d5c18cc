import numpy as np
import pytest
from scipy import stats

from traces import Trace


@pytest.fixture
def drive():
    """Build a trace from vehicles' rows of time, x and y."""

    def build(**vehicles):
        rows = [np.array(fixes, dtype=float) for fixes in vehicles.values()]
        fixes = np.vstack(rows)
        return Trace(
            time=fixes[:, 0].copy(),
            position=fixes[:, 1:].copy(),
            starts=np.cumsum([0, *map(len, rows)]),
            vehicles=tuple(vehicles),
            frame=None,
        )

    return build


@pytest.fixture
def assert_binomial():
    """Check counts against exact binomial limits, at 0.1% over all of them."""

    def check(hits, trials, chance):
        hits, trials, chance = np.broadcast_arrays(hits, trials, chance)
        assert (trials > 0).all()
        low, high = stats.binom.interval(1 - 1e-3 / hits.size, trials, chance)
        assert ((low <= hits) & (hits <= high)).all(), (hits / trials, chance)

    return check
