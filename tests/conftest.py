import os
import shutil
import sys

import pytest
from helpers import ROOT, require
from hypothesis import HealthCheck, settings

from cellcache.cluster.embedded_broker import EmbeddedBroker

NO_DATA = "../shared/data lacks"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip each test as soon as it starts a process")


@pytest.fixture(scope="session", autouse=True)
def no_processes_if_quick(request):
    """No list of such tests has to be kept up."""

    def skip(event, _):
        if event in ("subprocess.Popen", "os.fork") and "PYTEST_CURRENT_TEST" in os.environ:
            pytest.skip("it starts a process")

    if request.config.getoption("quick"):
        sys.addaudithook(skip)


@pytest.fixture(scope="session")
def data():
    """Finds a public file by its path in ../shared/data. CI may lack them, since none may be committed."""

    def find(name):
        path = ROOT.parent / "shared" / "data" / name
        if not path.is_file():
            pytest.skip(f"{NO_DATA} {name}")
        return path

    return find


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    """A run that lacks the public files says so in its last lines, whatever pytest is told to report."""
    yield
    reasons = [str(report.longrepr[-1]) for report in terminalreporter.stats.get("skipped", [])]
    missing = [reason.partition(NO_DATA)[2].strip() for reason in reasons if NO_DATA in reason]
    if missing:
        terminalreporter.section(f"NOT TESTED: {len(missing)} cases that need public data", yellow=True, bold=True)
        terminalreporter.line(f"{NO_DATA} {', '.join(sorted(set(missing)))}.")
        terminalreporter.line('docs/development.md says how to get them, under "Public data".')


@pytest.fixture(scope="session")
def mosquitto_program():
    return require(shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin"), "Mosquitto is not installed")


@pytest.fixture
def mosquitto(mosquitto_program, tmp_path):
    broker = EmbeddedBroker(tmp_path / "mosquitto.log", mosquitto_program)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
