"""The base of everything that is stored in a model file or sent as JSON."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError


class Record(BaseModel):
    """Immutable and checked on the way in. Fields read as attributes or as keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        serialize_by_alias=True,
        validate_by_name=True,
    )

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]


def omitted_if_none(**settings: Any) -> Any:
    """An optional field that JSON leaves out unless it is set."""
    return Field(default=None, exclude_if=lambda value: value is None, **settings)


def first_problem(error: ValidationError) -> str:
    """The first complaint of a failed validation, as `path: reason`."""
    problem = error.errors(include_url=False)[0]
    path = ".".join(str(part) for part in problem["loc"])
    reason = problem["msg"].removeprefix("Value error, ")
    return f"{path}: {reason}" if path else reason
