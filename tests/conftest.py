import os

import pytest
from hypothesis import settings

import tcfem  # noqa: F401  Loads the solver stack in the order it needs.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_mesh_cache(tmp_path_factory):
    os.environ["TCFEM_CACHE"] = str(tmp_path_factory.mktemp("cache"))
