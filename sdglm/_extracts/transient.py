"""Failures to read a source that another try may mend."""


class TransientSourceError(RuntimeError):
    """A source could not be read just now, so try again. The message may be logged."""


class SourceChangedError(TransientSourceError):
    """A file changed while it was being read."""
