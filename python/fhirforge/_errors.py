"""What is raised when there is no verdict. An invalid resource is a verdict, and raises nothing."""


class Error(Exception):
    """The base of fhirforge's exceptions."""


class LoadError(Error):
    """A package, a definition, terminology or a baseline cannot be loaded."""


class UnknownNameError(Error, ValueError):
    """No profile or view has the URL or name that was asked for."""


class ViewError(Error, ValueError):
    """A resource cannot be read, or does not fit the columns of the view."""


class InternalError(Error):
    """fhirforge met a fault of its own. The validator can still be used."""
