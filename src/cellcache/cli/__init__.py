"""The command line: arguments in, tables out.

Cyclopts makes a command of each function, from its signature. The function's docstring is the command's help.
A command imports what it needs inside its body, because NumPy, Numba and pydantic take long to load and `--help` must
be quick.

    __init__.py   the list of commands, and `main`, which turns errors into exit statuses
    running.py    run, serve, simulate and agent
    planning.py   plan and regions
    studies.py    sweep, compare, report and reproduce
    sizing.py     size
    traces.py     trace info, trace convert and trace generate
    places.py     places
    viewing.py    watch and dashboard
    options.py    the arguments that several commands share
    gateway_options.py  those of serve's HTTP gateway
    progress.py   what a command says on standard error as it goes
    display.py    the tables and results that it prints
    comparison.py what compare prints
"""

import codecs
import io
import json
import os
import signal
import sys
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

from cellcache.cli import places, planning, running, sizing, studies, traces, viewing
from cellcache.errors import ClusterError, InputError, printable
from cellcache.jit.notices import notices
from cellcache.version import VERSION

# The exit statuses.
DONE = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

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
app.command(places.places)
app.command(viewing.watch)
app.command(viewing.dashboard)
app.command(running.agent)
app.command(planning.plan)
app.command(planning.regions)
app.command(studies.sweep)
app.command(studies.compare)
app.command(sizing.size)
app.command(studies.report)
app.command(studies.reproduce)


def main() -> NoReturn:
    """Run the command in `sys.argv`. An error that a user can cause ends in one line, and no traceback."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here needs its threads, and they prevent a fork.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Like Ctrl-C, it then stores what is finished.
    _print_in_any_locale()
    notices.tell = lambda message: print(message, file=sys.stderr)
    try:
        app(exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except UnusedCliTokensError as error:
        _exit(BAD_INPUT, f"{error} Put a glob, or a value with spaces, in quotes. See --help.")
    except CycloptsError as error:
        _exit(BAD_INPUT, f"{error} See --help.")
    except InputError as error:
        _exit(BAD_INPUT, "\n".join([str(error), *getattr(error, "__notes__", [])]))
    except KeyboardInterrupt:
        _exit(INTERRUPTED, "interrupted")
    except BrokenPipeError:
        # Python flushes standard output as it exits, and would complain of the pipe again.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        sys.exit(FAILED)
    except (ClusterError, OSError) as error:
        _exit(FAILED, str(error))
    except MemoryError as error:
        _exit(FAILED, f"out of memory. {error}")
    sys.exit(DONE)


def _exit(status: int, message: str) -> NoReturn:
    print(f"cellcache: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def _print_in_any_locale() -> None:
    """Write any character that the locale's encoding lacks as a JSON escape, so that printing never fails."""
    codecs.register_error("json-escapes", _as_json_escapes)
    may_print_json = "--json" in sys.argv or sys.argv[1:2] == ["watch"]
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if may_print_json and stream.encoding.lower() != "utf-8":
            # A program reads JSON as UTF-8, and only ASCII is the same in both encodings.
            stream.reconfigure(encoding="ascii", errors="json-escapes")
        else:
            stream.reconfigure(errors="json-escapes")


def _as_json_escapes(error: UnicodeError) -> tuple[str, int]:
    """An error handler for `codecs`: what to write instead, and where to go on."""
    assert isinstance(error, UnicodeEncodeError)
    in_quotes = json.dumps(error.object[error.start : error.end])
    return in_quotes[1:-1], error.end
