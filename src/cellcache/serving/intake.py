"""What those who take in requests have to report. It is kept in the run's folder, so that it outlives any agent.

The launcher's feeder and the UE agent each write a file of their own. The UE agent also reads the feeder's, and passes
it on to the collector for the result.
"""

from pathlib import Path
from typing import Self

from pydantic import BaseModel

from cellcache.files.writing import write_text
from cellcache.results.result import GatewayFigures

LAUNCHERS_FILE = "launcher.intake"
UE_AGENTS_FILE = "ue.intake"


class Intake(BaseModel):
    """The content of one such file."""

    skipped: dict[str, int] = {}  # How many rows, asks or responses made no request, by the reason.
    notes: dict[str, str] = {}  # By topic.
    gateway: GatewayFigures | None = None
    lateness: list[tuple[float, int]] = []  # How many responses were so many seconds late, for a resumed gateway.
    bad_input: str | None = None  # The error that ended the feeder, and that is to end the run.

    @classmethod
    def load(cls, path: Path) -> Self:
        """It is empty if nothing has been saved yet."""
        return cls.model_validate_json(path.read_bytes()) if path.exists() else cls()

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json())

    def save_if_changed(self, path: Path) -> None:
        if self != self.load(path):
            self.save(path)
