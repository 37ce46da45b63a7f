import os
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads its BLAS, so that the limit below finds it)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    threadpool_limits(1)


@pytest.fixture(scope="session")
def data():
    """The folder of public test problems."""
    folder = os.environ.get("SEMIDEF_DATA")
    if not folder:
        pytest.skip("SEMIDEF_DATA is not set")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
