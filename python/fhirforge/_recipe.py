"""What a validator is made from. This is all that its pickle holds."""

import os

from ._native import Engine

_FLAGS_WITH_PATHS = {"baseline", "definitions", "manifest", "package", "questionnaire", "terminology"}

# What is loaded is never freed, so all copies of a validator in one process share one engine.
_engines: dict[str, Engine] = {}

# An engine loads on a thread of its own, which a forked process does not have.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_engines.clear)


def _listed(given: object) -> list[object]:
    """One text or path stands for a list of it. None and False stand for nothing."""
    if given is None or given is False:
        return []
    return list(given) if hasattr(given, "__iter__") and not isinstance(given, str) else [given]


class _Flag:
    """A flag of `fhirforge validate`. The value True is for one that takes none."""

    def __init__(self, name: str, given: object) -> None:
        self.name = name
        self.value = None if given is True else os.fsdecode(given) if isinstance(given, os.PathLike) else str(given)
        self.original_place = None
        if name in _FLAGS_WITH_PATHS and self.value is not None and os.path.exists(self.value):
            self.original_place = os.path.abspath(self.value)

    def word(self) -> str:
        if self.value is None:
            return f"--{self.name}"
        # On another machine, a relative path starts in the working folder there.
        is_in_place = self.original_place is not None and os.path.exists(self.original_place)
        return f"--{self.name}={self.original_place if is_in_place else self.value}"


class Recipe:
    def __init__(self, arguments: dict[str, object]) -> None:
        self.flags = [_Flag(name, value) for name, given in arguments.items() for value in _listed(given)]
        # It tells a copy from another validator with the same flags, whose files may have changed in between.
        self.identity = os.urandom(16).hex()

    def engine(self) -> Engine:
        return _engines.get(self.identity) or _engines.setdefault(self.identity, self._load())

    def _load(self) -> Engine:
        return Engine([flag.word() for flag in self.flags])
