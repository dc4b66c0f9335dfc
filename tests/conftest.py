import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import basel_dsl

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for all the workers of a run, and never the user's own."""
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        if "BASEL_CACHE" not in os.environ:
            patch.setenv(
                "BASEL_CACHE",
                str((folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "cache"),
            )
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of acceptance cases and outside data, which is not part of the project."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("../shared, with the acceptance cases and outside data, is not there")
    return SHARED


@pytest.fixture
def interruptible():
    """A run that a shell started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def small_blocks(monkeypatch):
    """Cuts a small study into many blocks."""
    monkeypatch.setattr("basel_dsl.systemic.simulation.job.MOST_IN_BLOCK", 1 << 12)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a text file into a fresh working directory, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
        return name

    return write


@pytest.fixture
def compilations(monkeypatch):
    """Lists each trace and each compilation, and each kernel that is read from the disk instead.

    Meanwhile even small data runs on JAX.
    """
    import jax.monitoring

    from basel_compiler.compiled import Kernel

    events, build = [], Kernel._executable
    monkeypatch.setattr(
        Kernel, "_executable", lambda *arguments: events.append("kernel") or build(*arguments)
    )

    def listen(event, seconds, **details):
        if event.startswith("/jax/core/compile/"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    with basel_dsl.running_on(device="cpu"):
        yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(params=["NumPy", "JAX"])
def engine(request):
    """Runs a test of small data on each."""
    with basel_dsl.running_on(device="cpu" if request.param == "JAX" else None):
        yield request.param
