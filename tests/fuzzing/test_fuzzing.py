import json
import os
import subprocess
import sys
from pathlib import Path


def test_a_quick_seeded_run_with_bounds_checks():
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(Path.cwd())}
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), "3000"]
    ended = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert ended.returncode == 0, ended.stderr
    assert len(compared := json.loads(ended.stdout)) == 6 and min(compared.values()) > 150
