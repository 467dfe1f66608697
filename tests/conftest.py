import multiprocessing
import shutil

import pytest
from hypothesis import HealthCheck, settings

from epaopt import EpaoptError, extras
from epaopt.run.examples import copy_example
from epaopt.sizing.solvers import enumeration

multiprocessing.set_start_method("spawn", force=True)  # as on Windows
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("helpers")


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("EPAOPT_CACHE", str(folder))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(autouse=True)
def no_forgiveness(monkeypatch):
    """A bug in a graph or a table must fail a test, though it would not fail a user's run."""
    monkeypatch.setattr(extras, "FORGIVEN", (EpaoptError,))


@pytest.fixture(
    params=["every design", "auto", *(pytest.param(name, marks=pytest.mark.slow) for name in ("sa", "ga"))]
)
def method(request, monkeypatch):
    """The keys for each way of sizing a small network."""
    if request.param != "every design":
        monkeypatch.setattr(enumeration, "PARAMETERS", enumeration.EnumerationParameters(most_seconds=0))
    return {"method": request.param, "max_evaluations": 1000} if request.param in ("sa", "ga") else {}


@pytest.fixture
def two_loop(tmp_path):
    """With its sidecar, which asks for both tasks."""
    return copy_example("two-loop", tmp_path)


@pytest.fixture
def net3(tmp_path):
    return copy_example("net3", tmp_path)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
