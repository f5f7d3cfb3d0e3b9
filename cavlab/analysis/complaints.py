"""Pydantic's findings, reworded for someone who typed a settings file."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_MOST = 10


def complaints(error: ValidationError, model: type[BaseModel]) -> str:
    """Every problem at once, each with its remedy."""
    problems = error.errors()
    if any(problem["type"] != "too_short" for problem in problems):
        # A list whose only entry is wrong is reported as too short as well.
        problems = [problem for problem in problems if problem["type"] != "too_short"]
    lines = dict.fromkeys(_complaint(problem, model) for problem in problems)
    return "\n".join(list(lines)[:_MOST])


def _complaint(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    name = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return f'"{name}" is not a setting.\n{_suggestion(name, model)}'
    if problem["type"] == "value_error":
        what = f"the setting {name}" if name else "the recipe"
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
    here = [other for home, other in known if home == section]
    # In TOML, a key typed at the end of the file falls into the last section.
    if homes := [home for home, other in known if other == key]:
        places = [f"under [{home}]" if home else "above the first [section]" for home in homes]
        return f"Put {key} {' or '.join(places)}."
    if close := get_close_matches(key, here, 1):
        return f"Did you mean {close[0]}?"
    if close := get_close_matches(key, [other for _, other in known], 1, 0.8):
        home = next(home for home, other in known if other == close[0])
        return f"Did you mean {close[0]}, {f'under [{home}]' if home else 'at the top'}?"
    return f"The settings there are: {', '.join(here)}."


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)[:1]):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _settings(kind, f"{prefix}{name}.")
