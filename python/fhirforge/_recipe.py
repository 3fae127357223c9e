"""What a validator is made from. This is all that its pickle holds."""

import os
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ._native import Engine

_FLAGS_WITH_PATHS = {"baseline", "definitions", "manifest", "package", "questionnaire", "terminology"}

# What is loaded is never freed, so all copies of a validator in one process share one engine.
_engines: dict[str, Engine] = {}

# An engine loads on a thread of its own, which a forked process does not have.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_engines.clear)


@dataclass(frozen=True)
class _Flag:
    """A flag of `fhirforge validate`."""

    name: str
    value: str | None
    original_place: str | None
    """The absolute path of the file that the value named when the validator was made."""

    @staticmethod
    def of(name: str, given: object) -> "_Flag":
        if given is True:
            return _Flag(name, None, None)
        value = os.fsdecode(given) if isinstance(given, os.PathLike) else str(given)
        is_file = name in _FLAGS_WITH_PATHS and os.path.exists(value)
        return _Flag(name, value, os.path.abspath(value) if is_file else None)

    def word(self) -> str:
        if self.value is None:
            return f"--{self.name}"
        # On another machine, a relative path starts in the working folder there.
        is_in_place = self.original_place is not None and os.path.exists(self.original_place)
        return f"--{self.name}={self.original_place if is_in_place else self.value}"


def listed(given: object) -> list[object]:
    """One text or path stands for a list of it. None and False stand for nothing."""
    if given is None or given is False:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True)
class Recipe:
    flags: tuple[_Flag, ...]
    identity: str
    """Tells a copy from another validator with the same flags, whose files may have changed in between."""

    @staticmethod
    def of(arguments: Mapping[str, object]) -> "Recipe":
        flags = (_Flag.of(name, value) for name, given in arguments.items() for value in listed(given))
        return Recipe(tuple(flags), uuid.uuid4().hex)

    def engine(self) -> Engine:
        return _engines.get(self.identity) or _engines.setdefault(self.identity, self._load())

    def _load(self) -> Engine:
        return Engine([flag.word() for flag in self.flags])
