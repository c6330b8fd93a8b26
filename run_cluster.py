#!/usr/bin/env python3
"""The same command as `cellcache run`. It also works after `make install`, with no environment activated."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path


def python_with_cellcache() -> str:
    """This interpreter if it has cellcache, or else the one that `make install` set up."""
    if find_spec("cellcache"):
        return sys.executable
    environment = Path(__file__).resolve().parent / ".venv"
    if (environment / ".installed").exists():
        return str(environment / "bin" / "python")
    sys.exit("cellcache is not installed: run `make install` or `pip install .` first.")


if __name__ == "__main__":
    python = python_with_cellcache()
    # With -P, nothing in the working folder can shadow a module.
    os.execv(python, [python, "-P", "-m", "cellcache", "run", *sys.argv[1:]])
