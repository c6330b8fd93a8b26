"""The base class of `Result` and of its parts."""

from pydantic import BaseModel, ConfigDict


class ResultRecord(BaseModel):
    """It keeps the keys that it does not know, so a result of a later release opens whole."""

    model_config = ConfigDict(frozen=True, extra="allow")
