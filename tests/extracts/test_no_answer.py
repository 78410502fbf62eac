import pytest

from sdglm._extracts.cells.no_answer import means_no_answer

REASONS = (
    "Not returned; Refused; UNKNOWN; Missing; Not applicable; N/A; Don’t know; 9 = Not known; "
    "Refused / don't know; Don't know/Not sure; Questionnaire not returned; No response; "
    "I prefer not to say; Missing (form lost); Lost to follow-up; Unknown or not reported; "
    "-9. Missing value; Keine Angabe; Patient declined; not_answered; Weiß nicht"
)
ANSWERS = (
    "None; No; Never; Not at all; No pain; Missing teeth; No, impossible; Not sure; Other; "
    "Other/unknown; Unknown primary tumour; Unable to walk; Not satisfied; 0; ; Refused surgery"
)


@pytest.mark.parametrize("label", REASONS.split("; "))
def test_a_reason_for_a_missing_value_is_no_answer(label):
    assert means_no_answer(label)


@pytest.mark.parametrize("label", ANSWERS.split("; "))
def test_an_answer_is_an_answer(label):
    assert not means_no_answer(label)
