import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from placement.planning.bounds.descent import improve_prices


@pytest.mark.parametrize("most", [np.inf, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_amounts_and_prices_reach_the_simplex_solvers_optimum(seed, most):
    random = np.random.default_rng(seed)
    shares = random.random((80, 25)) * (random.random((80, 25)) < 0.3)
    lacking = random.uniform(0.3, 1, 25)
    best = linprog(np.ones(80), -shares.T, -lacking, bounds=(0, most)).fun

    start = np.zeros(80), np.zeros(25)
    amounts, prices = improve_prices(sparse.csr_array(shares), lacking, *start, 20_000, most)

    excess = np.maximum(shares @ prices - 1, 0).sum()
    assert amounts.sum() == pytest.approx(best, rel=1e-3)
    assert prices @ lacking - min(most, 1) * excess == pytest.approx(best, rel=1e-3)
    assert (amounts @ shares > lacking - 1e-3).all()
    assert not np.concatenate(start).any()
