from collections.abc import Iterator
from typing import Any, Literal, final

from typing_extensions import Self

__all__ = ["Column", "Engine", "Issue", "Outcome", "run_command"]

@final
class Issue:
    """One finding. Its code is stable, and its message is not."""

    def __new__(cls, json: str) -> Self: ...
    @property
    def severity(self) -> Literal["error", "warning", "information"]: ...
    @property
    def code(self) -> str: ...
    @property
    def location(self) -> str:
        """FHIRPath with indices. A missing or unknown element is reported at its parent."""
    @property
    def message(self) -> str: ...
    @property
    def key(self) -> str | None:
        """The key of the invariant, if it is about one."""
    @property
    def profile(self) -> str | None:
        """The URL of the profile that set the rule, unless the base definition did."""
    @property
    def line(self) -> int | None:
        """Counted from 1, as the column is. A dict has neither."""
    @property
    def column(self) -> int | None: ...
    @property
    def missing_terminology(self) -> str | None:
        """The value set or code system that would decide it, if it is not checked for want of one."""

@final
class Outcome:
    """All that was found about one resource."""

    def __new__(cls, json: str, is_fully_checked: bool) -> Self: ...
    @property
    def is_valid(self) -> bool:
        """Whether there is no error."""
    @property
    def is_fully_checked(self) -> bool:
        """Whether every rule could be decided."""
    @property
    def issues(self) -> list[Issue]: ...
    @property
    def errors(self) -> list[Issue]:
        """The issues that make the resource invalid."""
    def to_json(self) -> str:
        """An OperationOutcome, on one line."""
    def to_dict(self) -> dict[str, Any]:
        """An OperationOutcome."""
    def __bool__(self) -> bool:
        """The same as `is_valid`, so that `if validator.validate(resource)` lets nothing invalid through."""

@final
class Column:
    """A column of a view."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> str:
        """The primitive type of FHIR that is declared or inferred. It is `string` where there are several."""
    @property
    def is_collection(self) -> bool: ...

@final
class Engine:
    def __new__(cls, flags: list[str]) -> Self: ...
    def validate(self, resource: object, profiles: list[str]) -> Outcome: ...
    def validate_many(self, resources: Iterator[object], profiles: list[str], threads: int) -> list[Outcome]: ...
    def view(self, name: str, resource: object) -> str: ...
    def columns(self, name: str) -> list[Column]: ...
    def profiles(self) -> list[str]: ...
    def diagnostics(self) -> list[str]: ...

def run_command(arguments: list[str]) -> int: ...
