"""What is found about a resource."""

import json
from dataclasses import dataclass
from typing import Any, Literal

from ._native import Verdict


@dataclass(frozen=True, slots=True)
class Issue:
    """One finding. Its code is stable, and its message is not."""

    severity: Literal["error", "warning", "information"]
    code: str
    location: str
    """FHIRPath with indices. A missing or unknown element is reported at its parent."""
    message: str
    key: str | None
    """The key of the invariant, if it is about one."""
    profile: str | None
    """The URL of the profile that set the rule, unless the base definition did."""
    line: int | None
    """Counted from 1, as the column is. A dict has neither."""
    column: int | None
    missing_terminology: str | None
    """The value set or code system that would decide it, if it is not checked for want of one."""


class Outcome:
    """All that was found about one resource. It can be pickled."""

    __slots__ = ("_verdict",)

    def __init__(self, verdict: Verdict) -> None:
        self._verdict = verdict

    @property
    def is_valid(self) -> bool:
        """Whether there is no error."""
        return self._verdict.is_valid

    @property
    def is_fully_checked(self) -> bool:
        """Whether every rule could be decided."""
        return self._verdict.is_fully_checked

    @property
    def issues(self) -> list[Issue]:
        """Every issue."""
        return [Issue(**fields) for fields in self._verdict.issues()]

    @property
    def errors(self) -> list[Issue]:
        """The issues that make the resource invalid."""
        return [issue for issue in self.issues if issue.severity == "error"]

    def to_json(self) -> str:
        """An OperationOutcome, on one line."""
        return self._verdict.to_json()

    def to_dict(self) -> dict[str, Any]:
        """An OperationOutcome."""
        outcome: dict[str, Any] = json.loads(self.to_json())
        return outcome

    def __bool__(self) -> bool:
        """The same as `is_valid`, so that `if validator.validate(resource)` lets nothing invalid through."""
        return self.is_valid

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outcome) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(self.to_json())

    def __str__(self) -> str:
        return str(self._verdict)

    def __repr__(self) -> str:
        return f"<Outcome is_valid={self.is_valid} issues={len(self.issues)}>"
