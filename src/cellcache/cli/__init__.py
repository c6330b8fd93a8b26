"""The command line: arguments in, tables out. Commands import what they need late, so that `--help` is quick."""

import codecs
import io
import json
import os
import signal
import sys
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

from cellcache.cli import planning, running, studies, traces, viewing
from cellcache.errors import ClusterError, InputError, printable
from cellcache.jit.notices import notices
from cellcache.version import VERSION

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

app = App(
    name="cellcache",
    version=VERSION,
    help="Emulate caching in small-cell networks.",
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
app.command(running.run)
app.command(running.simulate)
app.command(running.serve)
app.command(traces.app)
for command in (
    viewing.watch,
    viewing.dashboard,
    running.agent,
    planning.plan,
    planning.regions,
    studies.sweep,
    studies.compare,
    studies.report,
    studies.reproduce,
):
    app.command(command)


def _exit(status: int, message: str) -> NoReturn:
    print(f"cellcache: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def _as_json_escapes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


def _print_in_any_locale() -> None:
    """Lets any text be printed, and JSON stay valid."""
    codecs.register_error("json-escapes", _as_json_escapes)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_for_a_program = stream.encoding.lower() != "utf-8" and ("--json" in sys.argv or "watch" in sys.argv[1:2])
            stream.reconfigure(encoding="ascii" if is_for_a_program else None, errors="json-escapes")


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here needs its threads, and they prevent a fork.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it too stores what is finished.
    _print_in_any_locale()
    notices.tell = lambda message: print(message, file=sys.stderr)
    try:
        app(exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        hint = " Put a glob, or a value with spaces, in quotes." if isinstance(error, UnusedCliTokensError) else ""
        _exit(BAD_INPUT, f"{error}{hint} See --help.")
    except InputError as error:
        _exit(BAD_INPUT, str(error))
    except KeyboardInterrupt:
        _exit(INTERRUPTED, "interrupted")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains again as it exits.
        sys.exit(FAILED)
    except (ClusterError, OSError) as error:
        _exit(FAILED, str(error))
    except MemoryError as error:
        _exit(FAILED, f"out of memory. {error}")
    sys.exit(DONE)
