"""An agent's process, forked from the supervisor."""

import asyncio
import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Coroutine, Iterable
from multiprocessing.connection import Connection as Pipe
from typing import Any

from cellcache.agents.job import Failure, Job
from cellcache.broker.lifetime import die_with
from cellcache.errors import ClusterError, InputError

Shell = Callable[[Job, str, Pipe], Coroutine[Any, Any, None]]

_FORK = multiprocessing.get_context("fork")


class AgentProcess:
    def __init__(self, job: Job, name: str, shell: Shell, inherited: Iterable[Pipe]) -> None:
        """`inherited` are the supervisor's other pipes, which the child must not hold open."""
        self.name = name
        self.silence = 0.0
        self.pipe, far_end = _FORK.Pipe()
        arguments = (job, name, shell, far_end, [self.pipe, *inherited], os.getpid())
        self.process = _FORK.Process(target=_main, args=arguments, name=name)
        self.process.start()
        far_end.close()


def _main(job: Job, name: str, shell: Shell, pipe: Pipe, inherited: list[Pipe], supervisor: int) -> None:
    die_with(supervisor)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for other in inherited:
        other.close()
    with job.folder.log(name).open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", force=True)
    try:
        asyncio.new_event_loop().run_until_complete(shell(job, name, pipe))
    except (InputError, ClusterError) as error:
        logging.error("%s", error)
        pipe.send(Failure(str(error), bad_input=isinstance(error, InputError)))
    except Exception as error:
        logging.exception("failed")
        pipe.send(Failure(f"{name} failed with {type(error).__name__}: {error}"))
    finally:
        os._exit(1)  # A thread may still be reading a trace or connecting.
