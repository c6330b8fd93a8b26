"""`station.table` for a plain Python policy. It acts as `cellcache.state.table.Table` does."""


class Table:
    """A table from whole numbers to numbers."""

    __slots__ = ("_values",)

    def __init__(self) -> None:
        self._values: dict[int, float] = {}

    @property
    def count(self) -> int:
        return len(self._values)

    def get(self, key: int) -> float:
        return self._values.get(key, 0.0)

    def set(self, key: int, value: float) -> None:
        self._values[key] = float(value)

    def remove(self, key: int) -> None:
        self._values.pop(key, None)
