from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, because a first example may wait for numba.
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public data, which is not part of the project."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference cases and public data are not beside the checkout")
    return SHARED
