"""`Result`: a stored analysis, or merged views, read when it is asked for."""

import json
import os
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import h5py
import numpy as np
import pandas as pd

from cavlab._utils.arrays import Array, Shape
from cavlab._utils.errors import InputError, counted
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.registry import KINDS, MAPS, PRIMARY
from cavlab.io import hdf
from cavlab.io.files import require_version
from cavlab.results import store
from cavlab.results.masks import Masks
from cavlab.results.on_blade import angles
from cavlab.results.on_blade.maps import GROUP, BladeMap
from cavlab.results.summary import RunSummary

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

OBJECT_TABLES = {name: kind.table.group for name, kind in KINDS.items() if kind.table}
_TABLE_GROUPS = OBJECT_TABLES | {"phases": "by_phase/areas"}
_NEWEST_VERSIONS = {
    store.FORMAT: store.FORMAT_VERSION,
    store.MERGED_FORMAT: store.MERGED_FORMAT_VERSION,
}


def open_result(path: str | os.PathLike[str]) -> "Result":
    """Open what `analyze` or `merge` wrote. Results of all earlier releases open too.

    Args:
        path: The folder, or the file result.h5 or merged.h5 in it.

    Returns:
        The result. Its maps and tables are read when they are asked for.

    Examples:
        >>> cavlab.open_result("result")
        <Result 'result': sheet and bubbles on the blade, 11 valid frames of 12>
    """
    path, remedy = Path(path), "Give the folder that `cavlab analyze` or `cavlab merge` wrote."
    if not path.exists():
        raise InputError(f"{path} does not exist.\n{remedy}")
    if not path.is_dir():
        return Result(path)
    for name in (store.FILE_NAME, store.MERGED_FILE_NAME):
        if (path / name).exists():
            return Result(path / name)
    raise InputError(f"{path} holds no {store.FILE_NAME}.\n{remedy}")


def is_result(path: Path) -> bool:
    """Whether it is the folder or the file of an analysis, as opposed to frames."""
    if path.suffix.lower() == ".h5" and path.is_file():
        with suppress(InputError), hdf.reading(path) as file:
            return bool(file.attrs.get("format") == store.FORMAT)
        return path.name == store.FILE_NAME
    return path.is_dir() and (path / store.FILE_NAME).is_file()


def with_whole_counts(frames: pd.DataFrame) -> pd.DataFrame:
    """Counts are floats only so that they can be NaN. A CSV file shows them as 12, not 12.0."""
    counts = [name for name in frames.columns if name.endswith(("_area_px", "_count"))]
    return frames.astype(dict.fromkeys(counts, "Int64"))


class Result:
    """The maps, masks, tables and summary of an analysis. No file stays open.

    `result["sheet/cop"]` is a NumPy array of shape (height, width), and `result["sheet/masks"]`
    is a lazy sequence of boolean arrays. What was not seen is NaN. Merged views have no pixels:
    they offer `summary`, `kinds`, `extents`, `on_blade`, `to_xarray` and `plot`.

    Args:
        path: The file result.h5 or merged.h5. `open_result` also takes their folder.

    Attributes:
        path: The absolute path of that file.
        summary: The content of summary.json.
        fields: The names of the maps and masks.
        kinds: The kinds of cavitation, and their parts, that have a COP.
        merged: Whether it holds merged views.

    Examples:
        >>> result = cavlab.open_result("result")
        >>> result.kinds
        ('sheet', 'bubbles')
        >>> result["sheet/cop"].shape, result.summary["valid_frames"]
        ((360, 480), 11)
    """

    path: Path
    summary: dict[str, Any]
    fields: tuple[str, ...]
    kinds: tuple[str, ...]
    merged: bool

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        with hdf.reading(path) as file:
            if (stated := str(file.attrs.get("format"))) not in _NEWEST_VERSIONS:
                raise InputError(
                    f"{path} is not a cavlab result.\nGive a {store.FILE_NAME} of cavlab's."
                )
            require_version(path, int(file.attrs["format_version"]), _NEWEST_VERSIONS[stated])
            self.merged = stated == store.MERGED_FORMAT
            self.summary = json.loads(file.attrs["summary"])
            if not self.merged:
                self._recipe = file.attrs["recipe"]
                self._shape, self._count = (len(file["v"]), len(file["u"])), len(file["frame"])
            names: list[str] = []
            file.visit(names.append)
            self._groups = {name for name in names if isinstance(file[name], h5py.Group)}
            self.fields = tuple(name for name in names if _is_field(name, file[name]))
        # The parts of a turning blade's sheet exist only on the blade, and have no masks.
        cops = (name.split("/") for name in names if name.endswith("/cop"))
        with_cop = {parts[-2] for parts in cops if self.merged or len(parts) == 2}
        self.kinds = (*(name for name in MAPS if name in with_cop), *sorted(with_cop - set(MAPS)))

    def __repr__(self) -> str:
        *others, last = self.kinds
        what = f"{', '.join(others)} and {last}" if others else last
        if {GROUP, angles.ANGLES} & self._groups:
            what += " on the blade"
        if self.merged:
            amount = f"{len(self.summary['views'])} merged views"
        else:
            amount = f"{counted(self.summary['valid_frames'], 'valid frame')} of {self._count}"
        return f"<Result {self.path.parent.name!r}: {what}, {amount}>"

    def _repr_html_(self) -> str:
        from cavlab.results.notebook import html_view

        return html_view(self)

    def __contains__(self, field: object) -> bool:
        return field in self.fields

    def __getitem__(self, field: str) -> Any:
        """A map as an array, or a `masks` field as a lazy sequence of boolean arrays."""
        self.require_pixels()
        if field not in self.fields:
            raise InputError(
                f'{self.path} has no field "{field}".\nIt has: {", ".join(self.fields)}.'
            )
        if field.endswith("/masks"):
            return Masks(self.path, field, range(self._count), self.shape[1])
        with hdf.reading(self.path) as file:
            values = hdf.get_array(file[field])
        return values.astype(bool) if values.dtype == np.uint8 else values

    def on_blade(self, kind: str = PRIMARY.name, *, by_phase: bool = False) -> "xr.Dataset":
        """Return the COP of one kind of cavitation on the blade.

        Args:
            kind: One of `kinds`. A turning propeller also has the sheet's parts "attached" and
                "cloud".
            by_phase: Add the dimension `phase_deg`, the blade's angle. A turning propeller always
                has it, but a strobe series whose phase drifts has it only on request.

        Returns:
            A dataset with `cop`, from 0 to 1, and the ends of its 95% interval, `cop_low` and
            `cop_high`. They are NaN where the surface was not seen. The dimensions are `side`
            ("back" and "face"), `r_over_R` (on a foil, `z_over_b`) and `x_over_c`. The coordinate
            `area_mm2` is the surface area of each node, and `facing` is the cosine of the angle
            at which the camera sees the node.

        Raises:
            InputError: If the analysis had no camera, or did not look for this kind.

        Examples:
            >>> sheet = cavlab.open_result("result").on_blade("sheet")
            >>> section = sheet["cop"].sel(side="back", r_over_R=0.9)
            >>> print(f"{section.max().item():.1f}")
            1.0
            >>> mean_area_mm2 = (sheet["cop"] * sheet["area_mm2"]).sum().item()
        """
        from cavlab.results.datasets import blade_dataset, turning_dataset

        turning = angles.ANGLES in self._groups and (by_phase or GROUP not in self._groups)
        maps = map(self.blade_map_at, self.blade_phases)
        blade_map = self.blade_map_at(self.blade_phases[0]) if turning else self.blade_map()
        if kind not in blade_map.kinds:
            raise InputError(
                f'{self.path} has no COP of "{kind}" on the blade.\n'
                f"It has: {', '.join(blade_map.kinds)}."
            )
        if turning:
            return turning_dataset(maps, kind, self.summary)
        return blade_dataset(blade_map, kind, self.summary)

    def to_xarray(self) -> "xr.DataTree":
        """Return every field and table, with coordinates and units.

        Returns:
            A tree with the groups of the file. Maps have the dimensions ("v", "u"), in pixels.
            Masks are boolean, with the dimensions ("frame", "v", "u"). Masks and maps by phase are
            read only when their values are used, so select frames first in a long run.
            Tables have the dimension "row". Their column `frame` is called `row_frame`, and under
            `by_phase` their column `phase_deg` is called `row_phase_deg`.

        Examples:
            >>> tree = cavlab.open_result("result").to_xarray()
            >>> tree["sheet/cop"].dims, tree["average/mean"].attrs["units"]
            (('v', 'u'), 'counts')
            >>> tree["sheet/masks"].sel(frame=3).shape
            (360, 480)
        """
        from cavlab.results.datasets import data_tree

        return data_tree(self.path)

    def plot(
        self,
        name: str | None = None,
        *,
        on_blade: bool = False,
        ax: "Axes | Iterable[Axes] | None" = None,
    ) -> Any:
        """Draw one of the report's figures, or any map, with matplotlib.

        Args:
            name: One of `plots`, such as "sheet/area"; a map, such as "average/std"; or one of
                `kinds`, for its COP. By default it is the COP of the first kind.
            on_blade: Draw the COP on the blade's expanded outline instead of in the picture.
                Merged views are always drawn so.
            ax: The axes to draw on, one for each panel of the figure. By default, a new pyplot
                figure is made.

        Returns:
            The matplotlib axes, or an array of them if the figure has several panels.

        Examples:
            >>> result = cavlab.open_result("result")
            >>> result.plot("sheet/area").get_ylabel()
            'sheet area (px²)'
            >>> result.plot("sheet", on_blade=True).figure.savefig("cop.png")
        """
        from cavlab.results.notebook import find_plot

        return find_plot(self, name or self.kinds[0], on_blade or self.merged).show(ax)

    @property
    def plots(self) -> tuple[str, ...]:
        """The names of the report's figures, for `plot`."""
        from cavlab.results.notebook import named_plots

        return tuple(named_plots(self))

    def table(self, name: str) -> pd.DataFrame:
        """Return a table.

        Args:
            name: "frames", "phases" or "extents"; a kind, for its table of objects; or a group of
                result.h5, such as "shedding/spectra".

        Returns:
            The table. The name of a column ends in its unit.

        Examples:
            >>> list(cavlab.open_result("result").table("bubbles").columns[:4])
            ['frame', 'u_px', 'v_px', 'radius_px']
        """
        if (table := self.optional_table(name)) is None:
            self.require_pixels()
            raise InputError(f'{self.path} has no table "{name}".\nAnalyse again, asking for it.')
        return table

    def convergence(self, kind: str = PRIMARY.name) -> pd.DataFrame:
        """Return the error of COP against the number of frames.

        Args:
            kind: One of `kinds`.

        Returns:
            A table of the number of `frames`, the `rms_error` that was seen between two halves of
            them, and the `expected_rms_error` that the interval implies. Errors are in COP's unit.

        Examples:
            >>> list(cavlab.open_result("result").convergence("sheet"))
            ['frames', 'rms_error', 'expected_rms_error']
        """
        return self.table(f"{kind}/convergence")

    @property
    def shape(self) -> Shape:
        """The (height, width) of the frames, in pixels."""
        self.require_pixels()
        return self._shape

    @property
    def recipe(self) -> Recipe:
        """The settings of the run, with those that were chosen automatically filled in."""
        self.require_pixels()
        return Recipe.from_document(tomllib.loads(self._recipe), self.path)

    @property
    def run_summary(self) -> RunSummary:
        """`summary`, with the types of the entries that belong to no kind of cavitation."""
        self.require_pixels()
        return cast(RunSummary, self.summary)

    @property
    def frames(self) -> pd.DataFrame:
        """A row for every input frame, as in frames.csv."""
        return self.table("frames")

    @property
    def bubbles(self) -> pd.DataFrame:
        """A row for every bubble, as in bubbles.csv."""
        return self.table("bubbles")

    @property
    def vortex(self) -> pd.DataFrame:
        """A row for every station of the vortex's centre line, in every frame."""
        return self.table("vortex")

    @property
    def leading_edge(self) -> pd.DataFrame:
        """The points from which the attached sheet was measured."""
        return self.table("attached/leading_edge")

    @property
    def extents(self) -> pd.DataFrame:
        """The cavity's start and end in every section of the blade's grid."""
        return self.table("extents")

    @property
    def phases(self) -> pd.DataFrame:
        """A row for every bin of a turning propeller, as in phases.csv."""
        return self.table("phases")

    def require_pixels(self) -> None:
        if self.merged:
            raise InputError(
                f"{self.path} holds merged views, which have no pixels and no frames.\n"
                "Use --on-blade, or in Python result.on_blade(kind)."
            )

    @property
    def blade_phases(self) -> tuple[float, ...]:
        """Of a turning propeller, the angles in degrees at which the blade has a map."""
        with hdf.reading(self.path) as file:
            return tuple(angles.read_phases(file))

    def blade_map(self, phase_deg: float | None = None) -> BladeMap:
        """`phase_deg` chooses a map of a turning blade, unless one map holds all the frames."""
        if GROUP not in self._groups and angles.ANGLES in self._groups:
            return self.blade_map_at(phase_deg)
        if GROUP not in self._groups:
            raise InputError(
                f"{self.path} is in pixels only.\nAnalyse again with --blade and --camera."
            )
        with hdf.reading(self.path) as file:
            return BladeMap.read(file)

    def blade_map_at(self, phase_deg: float | None) -> BladeMap:
        return angles.read_map(self.path, phase_deg, self.summary["phases"]["bin_deg"])

    def optional_table(self, name: str) -> pd.DataFrame | None:
        if (group := _TABLE_GROUPS.get(name, name)) not in self._groups:
            return None
        with hdf.reading(self.path) as file:
            if group != "frames" and "row" not in file[group]:
                return None
            table = hdf.get_table(file[group])
        if group == "frames":
            table = table.astype({"valid": bool})
            table.insert(0, "frame", np.arange(self._count))
        return table

    def history(self, name: str) -> tuple[Array, Array] | None:
        """A space–time diagram and its places, if there is one."""
        if name not in self._groups:
            return None
        with hdf.reading(self.path) as file:
            return file[name]["history"][()], file[name]["place_px"][()]

    def at_phase(self, field: str, number: int) -> Array:
        """One bin of a `by_phase` field, all of which may not fit in memory."""
        with hdf.reading(self.path) as file:
            return file[field][number]


def _is_field(name: str, item: h5py.Dataset | h5py.Group) -> bool:
    in_pixels = not name.startswith(GROUP) and not name.endswith("/history")
    return in_pixels and getattr(item, "ndim", 0) > 1
