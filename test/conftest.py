import functools
import os
from contextlib import suppress

import pytest

import hier_docking as hd

# `colcon test` may run without the extra `test`. A module that needs one of these is then skipped.
OPTIONAL = {"dask", "distributed", "hypothesis", "psutil", "shoeboxpy"}

with suppress(ModuleNotFoundError):
    from hypothesis import settings

    settings.register_profile(
        "seeded", derandomize=True, deadline=None, max_examples=40, database=None
    )
    settings.load_profile("seeded")

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


class Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            missing = str(getattr(error.__cause__, "name", "")).partition(".")[0]
            if missing in OPTIONAL:
                pytest.skip(f"needs {missing}", allow_module_level=True)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests design their own funnels, and leave the user's cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shipped():
    """The controller of a shipped scenario, synthesized once."""
    return functools.cache(lambda name: hd.synthesize(hd.load_scenario(name)))


@pytest.fixture(scope="session")
def shipped_file(shipped, tmp_path_factory):
    """The path of that controller, saved."""

    @functools.cache
    def save(name):
        path = tmp_path_factory.mktemp("controllers") / f"{name}.npz"
        shipped(name).save(path)
        return path

    return save


@pytest.fixture(scope="session")
def replayed_berth():
    """`berth` with a speed of its own, so that it replays tables on convex funnels."""
    from hier_docking.synthesis.tuning import transit_pace

    scenario = hd.load_scenario("berth")
    planner = scenario.planner.model_copy(update={"surge": transit_pace(scenario, 1).speeds[0]})
    return hd.synthesize(scenario.model_copy(update={"planner": planner}))
