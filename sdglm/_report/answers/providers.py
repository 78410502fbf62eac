"""How do the providers compare?"""

from sdglm._report.sections import Answer
from sdglm._report.subject import Subject


def section(subject: Subject) -> Answer | None:
    return None
