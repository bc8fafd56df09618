"""The base of everything that is stored in a model file or sent as JSON."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from forest_garrote.errors import OptionError, unknown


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

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks the fields that were added since."""
        held, fields = state["__dict__"], type(self).model_fields
        added = {name: field.default for name, field in fields.items() if name not in held}
        super().__setstate__(state | {"__dict__": held | added})


class OptionRecord(Record):
    """Options that users give. Each field's description completes "It must be ..."."""

    @classmethod
    def descriptions(cls) -> dict[str, str | None]:
        """By the names that users write."""
        return {field.alias or name: field.description for name, field in cls.model_fields.items()}

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check options as a user gave them, and name the first that is wrong."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            name = str(next(iter(error.errors()[0]["loc"]), ""))
        wanted = cls.descriptions()
        if name not in wanted:
            raise unknown("option", name, list(wanted))
        raise OptionError(f"Option {name!r} must be {wanted[name]}; got {given[name]!r}.")


def omitted_if_none(**settings: Any) -> Any:
    """An optional field that JSON leaves out unless it is set."""
    return Field(default=None, exclude_if=lambda value: value is None, **settings)


def first_problem(error: ValidationError) -> str:
    """The first complaint of a failed validation, as `path: reason`."""
    problem = error.errors(include_url=False)[0]
    path = ".".join(str(part) for part in problem["loc"])
    reason = problem["msg"].removeprefix("Value error, ")
    return f"{path}: {reason}" if path else reason
