"""A warning in a model update."""

from pydantic import BaseModel, ConfigDict, Field


class UpdateWarning(BaseModel):
    """Something that the reader of an update should know, with its cure."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(description="A stable name for the kind of warning.")
    message: str = Field(description="The cause and the cure, for a person. Its wording may change.")
    fields: list[str] = Field(default=[], description="The fields or columns that it is about.")
