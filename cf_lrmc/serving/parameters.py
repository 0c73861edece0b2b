"""An address's parameters, read into a model in one step.

FastAPI would look up each field on its own, which is slow beside the making of a list.
"""

from typing import Any, Generic, TypeVar

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)


class Parameters(Generic[Model]):
    def __init__(self, model: type[Model]) -> None:
        self._model, schema = model, model.model_json_schema()
        self._fields, self._required = schema["properties"], schema.get("required", ())
        self._repeatable = {
            name
            for name, field in self._fields.items()
            if any(each.get("type") == "array" for each in field.get("anyOf", [field]))
        }

    @property
    def openapi(self) -> dict[str, Any]:
        return {
            "parameters": [
                {"name": name, "in": "query", "required": name in self._required, "schema": field}
                for name, field in self._fields.items()
            ]
        }

    def read(self, request: Request) -> tuple[Model, list[str]]:
        """The known parameters, and the names of the others."""
        given: dict[str, Any] = {}
        for name, value in request.query_params.multi_items():
            if name in self._repeatable:
                given.setdefault(name, []).append(value)
            else:
                given[name] = value
        try:
            return self._model.model_validate(given), [n for n in given if n not in self._fields]
        except ValidationError as error:
            faults = [each | {"loc": ("query", *each["loc"])} for each in error.errors()]
            raise RequestValidationError(faults) from None
