"""Value labels that say why there is no answer, such as "Refused" on the code 0."""

import re

from sdglm._extracts.cells.names import normalise_name

_NOT_THERE = (
    "answered|applicable|ascertained|asked|assessed|available|calculated|collected|completed|"
    "documented|done|entered|evaluable|evaluated|given|known|measured|obtained|performed|"
    "provided|reached|received|recorded|reported|returned|scored|sent|specified|stated|supplied"
)
_WHAT = "answer|data|entry|form|information|questionnaire|reply|response|result|score|survey|value"
# A whole phrase must match, since "Missing teeth" and "No pain" are answers.
_REASON = "|".join(
    (
        r"(?:system|user|legitimate(?:ly)?|valid|logical) (?:missing|skip(?:ped)?)",
        r"missing(?: by design)?|sysmis|unknown|unk|refused|refusal|declined|skipped|blank",
        r"unanswered|unavailable|unrecorded|unreported|unspecified|inapplicable|invalid",
        r"masked|suppressed|withheld|illegible|out of range|not in universe",
        r"n a|na|n k|nk|dk|dna|dont know|do(?:es)? not know|doesnt know|does not apply",
        r"non ?respon(?:se|dent)|lost to follow ?up|ltfu|withdrawn|withdrew(?: consent)?",
        rf"not (?:yet )?(?:{_NOT_THERE})|no (?:{_WHAT})(?: (?:{_NOT_THERE}))?",
        r"did(?: not|nt) (?:answer|attend|complete|reply|respond|return|say)",
        r"(?:(?:would )?(?:prefer(?:s|red)?|rather|chooses?|chose) not|refused?|declined?|unable"
        r"|do(?:es)? not (?:wish|want)|dont (?:wish|want))"
        r"(?: to)? (?:answer|disclose|reply|respond|say|state)",
        r"asked but unknown|temporarily unavailable",
        # German, French, Spanish, Dutch and the Scandinavian languages
        r"keine angabe|k a|unbekannt|fehlend|fehlt|verweigert|weiss nicht|trifft nicht zu",
        r"nicht (?:beantwortet|erhoben|zutreffend)|inconnue?|manquante?|refus|ne sait pas|nsp",
        r"non (?:renseignée?|réponse|applicable)|sans (?:réponse|objet)|desconocid[oa]",
        r"no (?:sabe|contesta|responde|aplica|consta)|ns nc|sin (?:datos?|respuesta)",
        r"onbekend|geen antwoord|niet van toepassing|ukjent|ukendt|okänd|uoplyst|ej svar",
    )
)
_ONE_REASON = re.compile(
    rf"(?:(?:i|patient|participant|respondent|subject|item|question|follow ?up|{_WHAT}) )*"
    rf"(?:was |is )?(?:{_REASON})(?: (?:{_WHAT}|by (?:the )?(?:patient|participant|respondent)))?"
)
_LEADING_CODE = re.compile(r"^[\[(]?(?:-?\d+|\.[a-z])[\])]?[ .:=,-]+")
_BETWEEN_REASONS = re.compile(r"[/,;:()\[\]–—]| - | or ")
_AS_GOOD_AS_UNKNOWN = {"not sure", "unsure"}  # alone, the middle of some scales


def means_no_answer(label: str) -> bool:
    """Return whether a label gives only reasons for a missing value.

    "None" and "No" are answers.
    """
    text = _LEADING_CODE.sub("", normalise_name(label))
    if _ONE_REASON.fullmatch(_words(text)):
        return True
    parts = [words for part in _BETWEEN_REASONS.split(text) if (words := _words(part))]
    if parts and parts[0] == "missing":  # "Missing: form lost in the post"
        return True
    reasons = [part for part in parts if part not in _AS_GOOD_AS_UNKNOWN]
    return bool(reasons) and all(map(_ONE_REASON.fullmatch, reasons))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub("['’`]", "", text)))
