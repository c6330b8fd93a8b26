#!/usr/bin/env python3
"""The same command as `cellcache run`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    environment = Path(__file__).resolve().parent / ".venv"
    if find_spec("cellcache"):
        python = sys.executable
    elif (environment / ".installed").exists():
        python = str(environment / "bin" / "python")
    else:
        print("cellcache is not installed: run `make install` or `pip install .` first.", file=sys.stderr)
        sys.exit(1)
    os.execv(python, [python, "-P", "-m", "cellcache", "run", *sys.argv[1:]])
