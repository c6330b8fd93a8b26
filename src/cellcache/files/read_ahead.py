"""Lets a second thread make an iterator's next items, such as a file's blocks, while the last one is in use."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from typing import TypeVar

_Item = TypeVar("_Item")


def read_ahead(items: Iterator[_Item], thread: Executor, depth: int) -> Generator[_Item]:
    """The same items, made up to `depth` ahead. None of them may be None, which marks the end.

    The executor must have one worker, so that the items are made one at a time, and in order.
    """
    coming = deque(thread.submit(next, items, None) for _ in range(depth))
    try:
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(next, items, None))
            yield item
    finally:
        for future in coming:
            future.cancel()
