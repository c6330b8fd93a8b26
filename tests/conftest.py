import os
import shutil
from pathlib import Path

import pytest
from helpers import require
from hypothesis import HealthCheck, settings

from cellcache.broker.embedded import EmbeddedBroker

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public traces are not in ../shared/data")
    return folder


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
