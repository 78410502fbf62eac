"""What a column's name says about its subject. Each function takes the name's words."""

import re

_NOMINAL = (
    "sex|gender|race|ethnicity|ethnic|marital|smoking|smoker|insurance|payer|employment|education"
    "|joint|side|laterality|site|diagnosis"
)
# In the order in which they are proposed. None of these can be a result of the operation.
_BACKGROUND = (
    "age",
    "sex|gender|female|male",
    "bmi|body mass index",
    "joint|asa|charlson|cci|elixhauser|comorbidity|comorbidities|smoking|smoker",
    "diabetes|diabetic|depression|hypertension|high bp|copd|arthritis|cancer|opioids?"
    "|(?:heart|lung|kidney|liver) disease",
    f"{_NOMINAL}|medicaid|medicare|deprivation|imd",
)
# The places of age, sex and BMI. Two columns about one of them, as age and age band, collide.
SINGLE_SUBJECTS = {0, 1, 2}
_FILLER = re.compile(
    r"\b(pat|patient|pt|dem|demo|has|is|of|in|history|hx|band|group|grp|cat|category|class|grade"
    r"|bin|flag|code|status|use|level|type|quintile|years|yrs|kgm2|calc|q|at birth"
    r"|(at )?(surgery|operation|op|contact|entry|admission|consent))\b"
)
DECADE = "10 years"
_UNITS = {0: DECADE, 2: "5 kg/m²"}  # by place among the usual covariates
# In the order in which they are proposed. "Site" comes last, since it can be a part of the body.
_PROVIDERS = (
    "provider|hospital|trust|cent(?:re|er)|clinic|facility|institution",
    "surgeon|consultant|operator",
    "site",
)
_PROVIDER_FILLER = re.compile(
    r"\b(code|id|name|num|number|no|npi|operating|treating|lead|primary|attending|study|nhs)\b"
)
_TOTAL = re.compile(r"\b(score|total|tot|sum|summary|index|tscore)\b")
_HIGH_IS_GOOD = re.compile(
    r"\b(oks|ohs|oss|oxford|[kh]oos|eq|eq5dim|sf ?(12|36)|vr ?12|[pm]cs|ikdc|fjs|harris|hhs|kss"
    r"|promis global|function|qol)(jr)?(?![a-z])"
)
_HIGH_IS_BAD = re.compile(
    r"\b(pain|nrs|vas|odi|oswestry|ndi|womac|(quick ?)?dash|phq|gad|hads|bdi|rmdq|spadi|disability"
    r"|depression|anxiety|fatigue|interference)(?![a-z])"
)
# No site turns these round, so a rise in one is no sign of another scoring.
_ONE_SCORING = re.compile(r"\b(odi|oswestry|ndi|(quick ?)?dash|phq|gad|hads|bdi|rmdq)(?![a-z])")
_RANGES = {
    r"\b(oks|ohs|oss|oxford)(?![a-z])": [(0, 48), (12, 60)],  # the second is the original scoring
    r"\b([kh]oos|ikdc|fjs|hhs|odi|oswestry)(jr)?(?![a-z])": [(0, 100)],
}
_RESULT = re.compile(
    r"\b(change|chg|delta|diff|difference|gain|improv\w*|worse\w*|respon(der|ded|dent)s?|returned"
    r"|mcid|outcome|suc+ess\w*|satisf\w*|predict\w*|pred|fitted|expected|residual|complications?"
    r"|death|died|dead|deceased|mortality|reop\w*|revised|stay|withdr\w+|lost|later|recover\w*)\b"
)
_PERSONAL = re.compile(
    r"\b((first|last|sur|fore|full)?name|initials|(tele)?phone|mobile|fax|e ?mail|address|street"
    r"|zip ?(code)?|post(al)? ?code|dob|birth ?(date|day)|date of birth|nhs|passport|account"
    r"|serial|(pat|subj|patient|subject|record|study)id|(hospital|chart|episode) (num\w*|no))\b"
)
_CODE = re.compile(r"\b(profile|state|code|icd|opcs|cpt|snomed|drg)(?![a-z])")

# What registries adjust providers for, beside the usual covariates.
_CASE_MIX = re.compile(
    r"(primary (or )?)?revision( (surgery|operation|procedure))?"
    r"|(previous|prior) ((knee|hip|joint) )?(surgery|operation)"
)
_CASE_MIX_FILLER = re.compile(r"\b(is|flag|q|yn|case)\b")


def background_rank(words: str) -> int | None:
    """The place of a usual covariate. The whole name must fit: "age at death" is none."""
    topic = " ".join(_FILLER.sub("", words).split())
    return next((n for n, each in enumerate(_BACKGROUND) if re.fullmatch(each, topic)), None)


def usual_unit(words: str) -> str | None:
    rank = background_rank(words)
    return None if rank is None else _UNITS.get(rank)


def provider_rank(words: str) -> int | None:
    """The whole name must fit: "hospital stay" and "insurance provider" are none."""
    topic = " ".join(_PROVIDER_FILLER.sub("", words).split())
    return next((n for n, each in enumerate(_PROVIDERS) if re.fullmatch(each, topic)), None)


def is_revision(words: str) -> bool:
    return bool(re.search(r"\brevision\b", words))


def is_case_mix(words: str) -> bool:
    return bool(_CASE_MIX.fullmatch(" ".join(_CASE_MIX_FILLER.sub("", words).split())))


def names_only_a_grouping(words: str) -> bool:
    return words in ("band", "group", "grp", "category", "ageband", "agegroup", "agegrp", "agecat")


def is_nominal(words: str) -> bool:
    return bool(re.search(rf"\b({_NOMINAL})\b", words))


def is_total(words: str) -> bool:
    return bool(_TOTAL.search(words))


def without_total(words: str) -> str:
    return " ".join(_TOTAL.sub("", words).split())


def is_score(words: str) -> bool:
    return is_total(words) or "promis" in words or higher_is_better(words) is not None


def is_generic_score(words: str) -> bool:
    """A measure of general health, which is seldom a study's first outcome."""
    return bool(re.search(r"\b(eq|eq5dim|sf6dim)\b", words))


def higher_is_better(words: str) -> bool | None:
    """The instrument comes first, since a high KOOS pain score is good."""
    if _HIGH_IS_GOOD.search(words):
        return True
    return False if _HIGH_IS_BAD.search(words) else None


def has_one_scoring(words: str) -> bool:
    return bool(_ONE_SCORING.search(words))


def usual_ranges(words: str) -> list[tuple[int, int]]:
    return next((ends for name, ends in _RANGES.items() if re.search(name, words)), [])


def is_result(words: str) -> bool:
    return bool(_RESULT.search(words))


def is_personal(words: str) -> bool:
    return bool(_PERSONAL.search(words))


def is_code(words: str) -> bool:
    return bool(_CODE.search(words))
