"""The checks that need only the sources' records, so that they can also explain a refusal."""

from sdglm._cohort.linking.checks.far_dates import far_date_notes
from sdglm._cohort.linking.checks.id_spellings import id_notes
from sdglm._cohort.linking.checks.match_spellings import match_notes
from sdglm._cohort.linking.checks.trial import Trial
from sdglm._cohort.linking.checks.utc_midnight import midnight_notes
from sdglm._cohort.rows.ids import near_miss_notes
from sdglm._cohort.rows.records import Records
from sdglm._errors import Note
from sdglm._study import Study


def source_notes(study: Study, table: Records, surveys: Records | None) -> list[Note]:
    """Return warnings about ids, sides and dates, with what each remedy would recover."""
    sources = [each for each in (surveys, table) if each is not None]
    notes = near_miss_notes(*(each.about["id"] for each in sources))
    for each in sources:
        notes += far_date_notes(each)
    if surveys is not None and len(table) and len(surveys):
        trial = Trial(study, table, surveys)
        notes += id_notes(trial) + match_notes(trial) + midnight_notes(trial)
    return notes
