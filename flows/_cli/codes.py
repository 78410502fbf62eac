"""`sdglm codes`."""

from sdglm._errors import public_error
from sdglm.flows._cli import output
from sdglm.flows._cli.options import AsOfOption, StudyLocation
from sdglm.flows._cli.output import JsonFlag


def codes(study: StudyLocation, as_of: AsOfOption = None, as_json: JsonFlag = False) -> None:
    """Show which provider each code in the report stands for. Nothing is stored."""
    from sdglm._cohort.build import build_cohort
    from sdglm._extracts.snapshot import take_snapshot
    from sdglm._study import load_study
    from sdglm._study.provider_codes import provider_codes, provider_secret

    loaded = load_study(study)
    if not loaded.providers.coded:
        raise public_error("This study shows no codes. Set `coded = true` in [providers].")
    provider_secret()
    cohort = build_cohort(loaded, take_snapshot(loaded, as_of), as_of)
    assert cohort.groups is not None
    names = cohort.groups[cohort.roles.provider].cat.categories
    key = sorted((code, name) for name, code in provider_codes(names, loaded.name).items())
    if as_json:
        return output.print_json({"study": loaded.name, "codes": dict(key)})
    for code, name in key:
        output.say(f"{code}  {name}")
