"""Validates FHIR resources against any profile, and flattens them with SQL on FHIR views."""

from ._errors import Error, InternalError, LoadError, UnknownNameError, ViewError
from ._native import Column, Issue, Outcome
from ._validator import Validator

__all__ = ["Column", "Error", "InternalError", "Issue", "LoadError", "Outcome", "UnknownNameError", "Validator", "ViewError"]
