"""The recipe: every setting of an analysis, as an object and as a TOML file."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BeforeValidator, Field, NonNegativeInt, ValidationError, field_validator

from cavlab.analysis.complaints import complaints
from cavlab.analysis.roi import Region, as_region
from cavlab.detect.settings import BubbleSettings, DetectorSettings, Settings, SheetSettings
from cavlab.errors import InputError
from cavlab.files import read_toml, replacing, require_version

FORMAT_VERSION = 1

OptionalRegion = Annotated[Region | None, BeforeValidator(as_region)]


class SheetRecipe(SheetSettings):
    roi: OptionalRegion = None


class BubbleRecipe(BubbleSettings):
    roi: OptionalRegion = None


class Source(Settings):
    """What a stored recipe was run on, so that it can repeat that run."""

    frames: str | None = None
    frames_sha256: str | None = None
    background: str | None = None
    background_sha256: str | None = None


class Recipe(DetectorSettings):
    """How to analyse a series. docs/recipe.md lists the settings.

    Sections are given as dictionaries: `Recipe(detect=["sheet"], sheet={"sensitivity": 1.5})`.
    """

    method: Literal["auto", "classic"] = "auto"
    roi: OptionalRegion = None
    exclude: tuple[NonNegativeInt, ...] = ()
    fps: float | None = Field(None, gt=0)
    precision: float = Field(0.05, ge=0.001, le=0.5)
    sheet: SheetRecipe = SheetRecipe()
    bubbles: BubbleRecipe = BubbleRecipe()
    source: Source | None = None

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(complaints(error, type(self))) from None

    @field_validator("method", mode="before")
    @classmethod
    def _as_typed(cls, method: Any) -> Any:
        return method.strip().lower() if isinstance(method, str) else method

    @field_validator("detect", mode="before")
    @classmethod
    def _as_names(cls, names: Any) -> Any:
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            names = ",".join(names)
        if isinstance(names, str):
            return sorted(set(re.findall(r"[^\s,;+]+", names.lower())), reverse=True)
        return names

    @field_validator("exclude", mode="before")
    @classmethod
    def _as_list(cls, frames: Any) -> Any:
        return [frames] if isinstance(frames, int) else frames

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe file. A path in it is taken from the file's own folder."""
        path = Path(path)
        return cls.from_document(read_toml(path), path)

    @classmethod
    def from_document(cls, document: dict[str, Any], path: Path) -> Self:
        settings = _lower_keys(document, path)
        require_version(path, settings.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
        for section in (settings, settings.get("sheet"), settings.get("bubbles")):
            if isinstance(section, dict) and isinstance(region := section.get("roi"), str):
                section["roi"] = _beside(path, region) if region.strip() else None
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(f"in {path}, {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        with replacing(Path(path)) as draft:
            draft.write_text(self.to_toml(), encoding="utf-8", errors="replace")

    def to_toml(self) -> str:
        settings = self.model_dump(exclude_none=True)
        for section in (settings, settings["sheet"], settings["bubbles"]):
            if isinstance(section.get("roi"), str):  # The file may be saved in any folder.
                section["roi"] = str(Path(section["roi"]).absolute())
        return tomli_w.dumps({"format_version": FORMAT_VERSION} | settings)

    def replace(self, **changes: Any) -> Self:
        """A copy with other settings. A dictionary changes only the keys that it names."""
        settings = self.model_dump()
        for name, value in changes.items():
            section = (
                name != "roi" and isinstance(value, dict) and isinstance(settings.get(name), dict)
            )
            settings[name] = settings[name] | value if section else value
        return type(self)(**settings)


def _lower_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """People write [Sheet] and min-area-px."""
    lowered = {}
    for key, value in table.items():
        name = re.sub(r"[\s-]+", "_", key.strip().lower())
        if name in lowered:
            raise InputError(f"in {path}, {name} is set twice.\nDelete one of them.")
        lowered[name] = _lower_keys(value, path) if isinstance(value, dict) else value
    return lowered


def _beside(recipe: Path, name: str) -> str:
    path = recipe.parent / os.path.expanduser(name.strip())  # noqa: PTH111 - Path's can raise.
    portable = recipe.parent / name.strip().replace("\\", "/")  # Written on Windows, run here.
    return str(portable if not path.exists() and portable.exists() else path)
