"""The validator."""

from __future__ import annotations

from ._native import Column, Outcome
from ._recipe import Recipe

# Importing `typing`, `json` and `decimal` would take as long as validating three thousand resources.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from os import PathLike
    from typing import Any, Literal

    Path = str | PathLike[str]
    Resource = str | bytes | bytearray | dict[str, Any]


def _names(profiles: Iterable[str]) -> list[str]:
    return [profiles] if isinstance(profiles, str) else list(profiles or ())


class Validator:
    """Definitions that are ready to validate with. Make one, and share it between threads or pickle it.

    Each argument is the flag of `fhirforge validate` that has its name.

    Raises:
        LoadError: What an argument names cannot be loaded.
        ValueError: An argument has a value that it cannot have.
    """

    def __init__(
        self,
        fhir: Literal["stu3", "r4", "r4b", "r5"] | None = None,
        packages: Iterable[Path] = (),
        definitions: Iterable[Path] = (),
        terminology: Iterable[Path] = (),
        offline: bool = False,
        *,
        manifest: Path | None = None,
        crate: str | None = None,
        questionnaires: Iterable[Path] = (),
        tx: str | None = None,
        claims: Literal["as-written", "any-version"] = "as-written",
        deny: Iterable[Literal["warnings", "not-checked", "display", "incomplete"]] = (),
        allow: Iterable[str] = (),
        baseline: Path | None = None,
        redact: bool = False,
        max_bytes: int | None = None,
        max_issues: int | None = None,
    ) -> None:
        if crate is not None and manifest is None:
            raise ValueError("`crate` needs `manifest`")
        self._recipe = Recipe({
            "fhir": fhir,
            "package": packages,
            "definitions": definitions,
            "terminology": terminology,
            "offline": bool(offline),
            "manifest": manifest,
            "crate": crate,
            "questionnaire": questionnaires,
            "tx": tx,
            "claims": claims,
            "deny": deny,
            "allow": allow,
            "baseline": baseline,
            "redact": bool(redact),
            "max-bytes": max_bytes,
            "max-issues": max_issues,
        })
        self._recipe.engine()

    def validate(self, resource: Resource, profiles: Iterable[str] = ()) -> Outcome:
        """Checks the base rules, the profiles that the resource claims, and these by URL or name.

        Text is JSON or XML. Text that is neither is an invalid resource, and raises nothing.

        Raises:
            UnknownNameError: One of `profiles` is not at hand.
            LoadError: The definition of one of `profiles` has an error.
        """
        return self._recipe.engine().validate(resource, _names(profiles))

    def validate_many(
        self, resources: Iterable[Resource], profiles: Iterable[str] = (), *, threads: int | None = None
    ) -> list[Outcome]:
        """The same for many resources, such as the lines of an NDJSON file. The outcomes are in their order.

        It uses one thread for each core, unless `threads` says otherwise.
        """
        if isinstance(resources, str | bytes | bytearray | dict):
            raise TypeError("`validate_many` takes several resources; give a single one to `validate`")
        if threads is not None and not 1 <= threads <= 1024:
            raise ValueError("`threads` is from 1 to 1024")
        return self._recipe.engine().validate_many(iter(resources), _names(profiles), threads or 0)

    def view(self, name: str, resource: Resource) -> list[dict[str, Any]]:
        """The rows that the ViewDefinition with this name or URL makes of a resource, or of the entries of a Bundle.

        A number with a fraction is a `Decimal`, and a date is its text, so that no value changes.

        Raises:
            UnknownNameError: There is no such view.
            ViewError: The resource cannot be read, or has several values for a column that is no collection.
        """
        from ._rows import rows_in

        return rows_in(self._recipe.engine().view(name, resource))

    def columns(self, name: str) -> list[Column]:
        """The columns of a view, in order."""
        return self._recipe.engine().columns(name)

    def profiles(self) -> list[str]:
        """The URLs of the profiles of resources, but for those of a package's dependencies."""
        return self._recipe.engine().profiles()

    def diagnostics(self) -> list[str]:
        """The warnings about packages and your own definitions, and the faults of those that were needed so far."""
        return self._recipe.engine().diagnostics()
