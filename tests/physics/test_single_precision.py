"""The quick float32 numerics, against double precision."""

import numba
import numpy as np
import pytest

from bayesdisk.physics.kerr import trace
from bayesdisk.physics.single_precision import _with_single_literals, exp, log


def exp_and_log(x):
    return exp(x), log(exp(x))


def test_exp_and_log_match_the_librarys():
    both = numba.njit(_with_single_literals(exp_and_log))
    x = np.linspace(-79, 79, 4001, dtype=np.float32)
    found = np.array([both(one) for one in x])
    np.testing.assert_allclose(found[:, 0], np.exp(x.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(found[:, 1], np.log(found[:, 0]), rtol=3e-7, atol=2e-7)
    assert both.nopython_signatures[0].return_type == numba.types.UniTuple(numba.float32, 2)


@pytest.mark.parametrize(("mu", "a_s"), [(0.1, 0.998), (0.5, 0.5), (1.0, 0.0)])
def test_rays_in_single_precision_are_those_in_double(mu, a_s):
    random = np.random.default_rng(0)
    ray = (np.exp(random.uniform(0, 18, 20_000) + 1j * random.uniform(0, 7, 20_000))).astype(
        np.complex64
    )
    single, double = (
        np.array(trace(ray.real.astype(kind), ray.imag.astype(kind), mu, a_s)) for kind in "fd"
    )
    assert np.mean(np.isnan(single) != np.isnan(double)) < 2e-4
    assert np.nanquantile(np.abs(single / double - 1), 0.999) < 3e-5
