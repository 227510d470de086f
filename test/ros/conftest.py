import pytest
from supervision import quick_controller


@pytest.fixture(scope="session")
def quick_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("a basin, på prøve") / "quick.npz"
    quick_controller().save(path)
    return path


@pytest.fixture(autouse=True)
def _logs_stay_in_the_test(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
