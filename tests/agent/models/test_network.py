import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simaz_agent.models.network import Network


def random_layers(sizes, rng):
    return [(rng.normal(0, a**-0.5, (b, a)), rng.normal(size=b)) for a, b in pairwise(sizes)]


def in_numpy(layers, inputs):
    for weight, bias in layers[:-1]:
        inputs = np.maximum(inputs @ weight.T + bias, 0)
    return inputs @ layers[-1][0].T + layers[-1][1]


@given(sizes=st.lists(st.integers(1, 150), min_size=2, max_size=6), rows=st.integers(0, 200), seed=st.integers(0, 99))
def test_any_shape_matches_numpy(sizes, rows, seed):
    rng = np.random.default_rng(seed)
    layers, inputs = random_layers(sizes, rng), rng.normal(size=(rows, sizes[0]))
    np.testing.assert_allclose(Network(layers)(inputs), in_numpy(layers, inputs), atol=2e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_row_does_not_depend_on_its_batch(bad, rng):
    network, inputs = Network(random_layers((5, 33, 33, 3), rng)), rng.normal(size=(150, 5))
    inputs[7] = bad
    together = network(inputs)
    np.testing.assert_array_equal(together, np.concatenate([network(row[None]) for row in inputs]))
    assert np.flatnonzero(~np.isfinite(together).all(axis=1)).tolist() == [7]


@pytest.mark.slow
def test_a_cpu_without_wide_vectors_gets_the_same_answers(tmp_path):
    script = """
import numpy as np
from simaz_agent.models.network import Network
from tests.agent.models.test_network import in_numpy, random_layers
rng = np.random.default_rng(0)
layers, inputs = random_layers((5, 33, 18, 3), rng), rng.normal(size=(75, 5))
print(abs(Network(layers)(inputs) - in_numpy(layers, inputs)).max())
"""
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert float(subprocess.check_output([sys.executable, "-c", script], env=os.environ | generic)) < 2e-5
