"""Read a study file, and explain what is wrong with it.

Its messages quote keys and never values, so they may be logged.
"""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sdglm._errors import public_error
from sdglm._remote import (
    RemoteError,
    asking_for_code,
    is_url,
    local_path,
    locate,
    open_url,
    remote_errors,
)
from sdglm._study.schema import Study

MAX_STUDY_BYTES = 2**20
_CREDENTIAL_KEYS = {"url", "password", "user", "username", "dsn", "connection"}
_LONGEST_NAME = 100


def load_study(path: str | Path) -> Study:
    """Read and check a study file.

    `path` may be an object store's URL, as text.
    """
    location = study_location(path)
    path = Path(location)  # for its name
    folder = location.rpartition("/")[0] if is_url(location) else path.parent
    try:
        document = tomllib.loads(_read_text(location))
    except tomllib.TOMLDecodeError as error:
        raise public_error(
            f"{path.name} is not valid TOML: {error}. Put text in double quotes, and a Windows "
            "path in single quotes."
        ) from None
    if isinstance(document.get("format"), int) and document["format"] > 1:
        raise public_error(
            f"{path.name} has format {document['format']}. Upgrade sdglm to read it."
        )
    if "folder" in document:
        raise public_error(f"{path.name}: unknown key `folder`. Paths start at the study file.")
    name = re.sub(r"[^\w .-]", "-", path.stem).lstrip(" .-")[:_LONGEST_NAME] or "study"
    try:
        return Study.model_validate({"name": name, **document, "folder": folder})
    except ValidationError as error:
        raise public_error(f"{path.name}: " + "\n".join(_explain(error.errors()))) from None


def study_location(path: str | Path) -> str:
    """Return the study file's URL or absolute path."""
    found = locate(Path(), str(path)) if is_url(path) else local_path(path, "A study without `://`")
    return found if isinstance(found, str) else str(found.expanduser().absolute())


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or nothing."""
    by_lower = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_lower, n=1)
    return f" Did you mean `{by_lower[near[0]]}`?" if near else ""


def _read_text(location: str) -> str:
    name = Path(location).name
    try:
        content = _download(location) if is_url(location) else _read_file(Path(location))
    except FileNotFoundError:
        raise public_error(
            f"There is no study file {location}. Check the path, or run `sdglm init`."
        ) from None
    except OSError as error:
        raise public_error(
            f"Cannot read {location}: {error.strerror}. Check its permissions."
        ) from None
    if content is None:
        raise public_error(f"{name} is too large for a study file. Give the TOML file's path.")
    try:
        utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return re.sub(r"\r\n?", "\n", content.decode("utf-16" if utf16 else "utf-8-sig"))
    except UnicodeDecodeError:
        raise public_error(f"{name} is not UTF-8 text. Save the study file as UTF-8.") from None


def _read_file(path: Path) -> bytes | None:
    """None if it is too large."""
    if not path.is_file():
        raise FileNotFoundError
    return None if path.stat().st_size > MAX_STUDY_BYTES else path.read_bytes()


def _download(url: str) -> bytes | None:
    """None if it is too large. An outage raises `RemoteError`, since it is no fault of the file."""
    filesystem, path = open_url(url)
    try:
        with remote_errors(f"The server of {url}", "a download"), asking_for_code(filesystem, path):
            too_large = (filesystem.size(path) or 0) > MAX_STUDY_BYTES
            return None if too_large else bytes(filesystem.cat_file(path))
    except RemoteError as error:
        if error.transient:
            raise
        raise public_error(str(error)) from None


def _explain(errors: list[ErrorDetails]) -> Iterator[str]:
    # A mistyped key also shows up as a missing one; the first is the cause.
    unknown = [error for error in errors if error["type"] == "extra_forbidden"]
    for error in unknown:
        yield _unknown_key([str(part) for part in error["loc"]])
    if unknown:
        return
    wanted: dict[str, list[str]] = {}
    for error in errors:
        wanted.setdefault(_place(error["loc"]), []).append(_requirement(error))
    for place, requirements in wanted.items():
        # A key that takes several types fails once for each.
        text = " or ".join(dict.fromkeys(requirements)).replace(" or should be ", " or ")
        yield f"{place} {text}.".strip()


def _requirement(error: ErrorDetails) -> str:
    if error["type"] == "missing":
        return "is required; add it" if isinstance(error["loc"][-1], str) else "needs two numbers"
    if error["type"] in ("model_type", "dict_type"):
        return "should be a table of keys"
    if error["type"] == "string_pattern_mismatch":
        if error["loc"][-1] == "name":
            return "should be up to 100 letters, digits, spaces, dots and dashes"
        return "should be one character"
    message = re.sub(r"^(Value error, |Input |String |Tuple |Value )", "", error["msg"])
    return message.replace("tuple", "list")


def _section(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section, get_args(annotation))), None)


def _walk(location: Iterable[str | int]) -> tuple[list[str], type[BaseModel], str | None]:
    """The table that a location lies in, that table's model, and the key inside it."""
    model: type[BaseModel] = Study
    tables: list[str] = []
    parts = map(str, location)
    for part in parts:
        field = model.model_fields.get(part)
        inner = _section(field.annotation) if field else None
        if inner is None:
            return tables, model, part
        tables.append(part)
        if part in ("scores", "instruments"):
            tables.append(next(parts, "NAME"))
        model = inner
    return tables, model, None


def _place(location: Iterable[str | int]) -> str:
    tables, _, key = _walk(location)
    table = f"[{'.'.join(tables)}]" if tables else ""
    return f"`{key}` in {table}" if key and table else f"`{key}`" if key else table


def _unknown_key(location: list[str]) -> str:
    _, model, _ = _walk(location)
    key, known = location[-1], [name for name in model.model_fields if name != "folder"]
    homes = [
        f"in [{name}]"
        for name, field in Study.model_fields.items()
        if (section := _section(field.annotation)) and key in section.model_fields
    ]
    if key in Study.model_fields:
        homes.append("at the top of the file")
    if key in _CREDENTIAL_KEYS:
        advice = " Put the database URL in an environment variable and name that in `url_env`."
    elif homes:
        advice = suggestion(key, known) + f" That key belongs {' or '.join(homes)}."
    else:
        advice = suggestion(key, known) or f" The keys are: {', '.join(known)}."
    return f"unknown key {_place(location)}.{advice}"
