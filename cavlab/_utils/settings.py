"""Settings as people type them, and pydantic's findings reworded for those people."""

import os
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from cavlab._utils.errors import InputError

_MAX_MESSAGES = 10


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=Settings)


def validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(validation_messages(error, model)) from None


def lower_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """People write [Sheet] and min-area-px."""
    lowered = {}
    for key, value in table.items():
        name = re.sub(r"[\s-]+", "_", key.strip().lower())
        if name in lowered:
            raise InputError(f"in {path}, {name} is set twice.\nDelete one of them.")
        lowered[name] = lower_keys(value, path) if isinstance(value, dict) else value
    return lowered


def resolve_path(file: Path, name: str) -> Path:
    """The path that a settings file means by `name`."""
    path = file.parent / os.path.expanduser(name.strip())  # noqa: PTH111 - Path's can raise.
    portable = file.parent / name.strip().replace("\\", "/")  # Written on Windows, run here.
    return portable if not path.exists() and portable.exists() else path


def absolute_path(path: str | os.PathLike[str]) -> str:
    return os.path.normpath(Path(path).absolute())


def relative_path(path: str, folder: Path) -> str:
    """How a file in `folder` names `path`, so that both can be moved together."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It is on another drive of Windows.
        return absolute_path(path)


def split_numbers(value: Any) -> Any:
    """Numbers typed as one option, such as "0,1,0" or "1280x1024". Anything else is left alone."""
    return re.findall(r"[^\s,;()\[\]x×]+", value) if isinstance(value, str) else value


def validation_messages(error: ValidationError, model: type[BaseModel]) -> str:
    """Every problem at once, each with its remedy."""
    problems = error.errors()
    if any(problem["type"] != "too_short" for problem in problems):
        # A list whose only entry is wrong is reported as too short as well.
        problems = [problem for problem in problems if problem["type"] != "too_short"]
    lines = dict.fromkeys(_error_message(problem, model) for problem in problems)
    return "\n".join(list(lines)[:_MAX_MESSAGES])


def _error_message(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    name = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return f'"{name}" is not a setting.\n{_suggestion(name, model)}'
    if problem["type"] == "missing":
        if isinstance(problem["loc"][-1], int):
            return f"{name} has too few values.\nGive them all."
        return f"{name} is missing.\nAdd it."
    if problem["type"] == "value_error":
        what = f"the setting {name}" if name else "these settings"
        return f"{what} cannot be used.\nNote that {problem['ctx']['error']}."
    wanted = {
        "model_type": f"It should be a section: [{name}] on a line of its own, above its settings",
        "tuple_type": "It should be a list, in square brackets",
        "too_short": "It should not be empty",
    }.get(problem["type"], problem["msg"].replace("Input", "It", 1).partition(", unable")[0])
    return f"{name} cannot be {repr(problem['input'])[:60]}.\n{wanted}."


def _suggestion(name: str, model: type[BaseModel]) -> str:
    section, _, key = name.rpartition(".")
    known = [setting.rpartition(".")[::2] for setting in _settings(model)]
    here = [other for owner, other in known if owner == section]
    # In TOML, a key typed at the end of the file falls into the last section.
    if owners := [owner for owner, other in known if other == key]:
        places = [f"under [{owner}]" if owner else "above the first [section]" for owner in owners]
        return f"Put {key} {' or '.join(places)}."
    if close := get_close_matches(key, here, 1):
        return f"Did you mean {close[0]}?"
    if close := get_close_matches(key, [other for _, other in known], 1, 0.8):
        owner = next(owner for owner, other in known if other == close[0])
        return f"Did you mean {close[0]}, {f'under [{owner}]' if owner else 'at the top'}?"
    return f"The settings there are: {', '.join(here)}."


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)[:1]):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _settings(kind, f"{prefix}{name}.")
