"""Frozen settings whose validation errors read like the product's other messages."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from engine.base.errors import InputError


class CheckedSettings(BaseModel):
    """A settings object. Build it with `of` to get an `InputError` that names the entry at fault."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, **values: Any) -> Self:
        with reword_validation_errors():
            return cls.model_validate(values)


@contextmanager
def reword_validation_errors(source: str = "") -> Iterator[None]:
    """Turn pydantic's report into one sentence on its first problem, after the name of the `source`."""
    try:
        yield
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "value_error":
            reason = str(problem["ctx"]["error"]).rstrip(".")
        else:
            reason = "the " + problem["msg"][:1].lower() + problem["msg"][1:]
        entry = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "missing":
            message = f'"{entry}" is missing.'
        elif problem["type"] == "extra_forbidden":
            message = f'"{entry}" is not a known entry.'
        elif entry and not isinstance(problem["input"], dict):
            message = f'"{entry}" is {problem["input"]!r}: {reason}.'
        else:
            message = f'"{entry}": {reason}.' if entry else f"{reason}."
        raise InputError(f"{source}: {message}" if source else message) from None
