"""The cells that hold vapour, as tetrahedra in which the vapour fraction is linear.

Each cell is cut from its centre to its faces. The centre keeps the solver's own value, so that a
sheet or a vortex that is one cell thick is not averaged away.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import VTK_POLYHEDRON, vtkGenericCell

from cavlab._utils.arrays import Array
from cavlab._utils.compiled import compiled
from cavlab.cfd.solution import Part
from cavlab.cfd.solution.zones import as_unstructured
from cavlab.cfd.surface import Fraction

_CELLS_AT_ONCE = 100_000


class Tetrahedra(NamedTuple):
    points: Array
    vapour: Array
    """At the points."""
    corners: Array


class _Lists(NamedTuple):
    """Lists of numbers, of any lengths."""

    offsets: Array
    members: Array

    @classmethod
    def of(cls, cells: Any) -> "_Lists":
        return cls(
            vtk_to_numpy(cells.GetOffsetsArray()), vtk_to_numpy(cells.GetConnectivityArray())
        )

    def by_length(self, chosen: Array) -> Iterator[tuple[Array, Array]]:
        """For each length: where among the chosen lists it occurs, and those lists as rows."""
        starts = self.offsets[chosen]
        lengths = self.offsets[chosen + 1] - starts
        for length in np.unique(lengths[lengths > 0]):
            where = np.flatnonzero(lengths == length)
            yield where, self.members[starts[where, np.newaxis] + np.arange(length)]


def vapour_cells(part: Part, fraction: Fraction, least: float) -> Iterator[Tetrahedra]:
    """Those in which the fraction reaches `least` somewhere, a limited number at a time."""
    grid = as_unstructured(part.data)
    points, cells = vtk_to_numpy(grid.GetPoints().GetData()), _Lists.of(grid.GetCells())
    values = np.nan_to_num(fraction.vapour(part.values(fraction.name).astype(np.float32)))
    in_cells = part.in_cells(fraction.name)
    at_points = _at_points(points, *cells, values) if in_cells else values
    is_active = _greatest(*cells, at_points) >= least
    active = np.flatnonzero(is_active | (values >= least) if in_cells else is_active)
    for start in range(0, len(active), _CELLS_AT_ONCE):
        chosen = active[start : start + _CELLS_AT_ONCE]
        centres, at_centres = np.zeros((len(chosen), 3)), np.zeros(len(chosen), np.float32)
        is_used = np.zeros(len(points), bool)
        for where, rows in cells.by_length(chosen):
            centres[where], is_used[rows] = points[rows].mean(axis=1, dtype=float), True
            at_centres[where] = values[chosen[where]] if in_cells else at_points[rows].mean(axis=1)
        numbers = np.cumsum(is_used, dtype=np.int32) + np.int32(len(chosen) - 1)
        corners = [
            np.column_stack([owners.astype(np.int32), numbers[triangles]])
            for owners, faces in _faces(grid, cells, chosen)
            for triangles in _fans(faces)
        ]
        if corners:
            yield Tetrahedra(
                np.vstack([centres, points[is_used]]),
                np.append(at_centres, at_points[is_used]),
                np.vstack(corners),
            )


def _faces(grid: Any, cells: _Lists, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """Faces with one number of corners at a time, and the place in `chosen` of each one's cell."""
    types = _cell_types(grid)[chosen]
    for kind in np.unique(types):
        of_kind = np.flatnonzero(types == kind)
        if kind == VTK_POLYHEDRON:
            lists, faces = map(
                _Lists.of, (grid.GetPolyhedronFaceLocations(), grid.GetPolyhedronFaces())
            )
            for where, rows in lists.by_length(chosen[of_kind]):
                for places, polygons in faces.by_length(rows.ravel()):
                    yield of_kind[where][places // rows.shape[1]], polygons
            continue
        for where, rows in cells.by_length(chosen[of_kind]):
            for table in _face_tables(int(kind), rows.shape[1]):
                yield (
                    np.repeat(of_kind[where], len(table)),
                    rows[:, table].reshape(-1, table.shape[1]),
                )


def _cell_types(grid: Any) -> Array:
    try:
        return vtk_to_numpy(grid.GetCellTypes())
    except TypeError:  # Before VTK 9.6.
        return vtk_to_numpy(grid.GetCellTypesArray())


@cache
def _face_tables(kind: int, count: int) -> list[Array]:
    """The corners of the faces of one of VTK's types of cell, grouped by their number."""
    cell, tables = vtkGenericCell(), defaultdict(list)
    cell.SetCellType(kind)
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    for number in range(count):
        cell.GetPointIds().SetId(number, number)
    for face in map(cell.GetFace, range(cell.GetNumberOfFaces())):
        corners = [face.GetPointId(k) for k in range(face.GetNumberOfEdges())]
        if face.GetClassName() == "vtkPixel":  # Its corners run in rows, and not around it.
            corners[2:] = corners[:1:-1]
        tables[len(corners)].append(corners)
    return [np.array(table) for table in tables.values()]


def _fans(faces: Array) -> Iterator[Array]:
    """From each face's lowest point, so that the cells on its two sides cut it alike."""
    count = faces.shape[1]
    faces = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(count)) % count, 1)
    return (faces[:, [0, k, k + 1]] for k in range(1, count - 1))


@compiled
def _at_points(points: Array, offsets: Array, members: Array, values: Array) -> Array:
    """The mean of the cells around each point, weighted by the inverse of their distance."""
    sums = np.zeros((len(points), 2))
    for cell in range(len(values)):
        start, end = offsets[cell], offsets[cell + 1]
        x = y = z = 0.0
        for k in range(start, end):
            x, y, z = (
                x + points[members[k], 0],
                y + points[members[k], 1],
                z + points[members[k], 2],
            )
        count = max(end - start, 1)
        for k in range(start, end):
            p = members[k]
            dx, dy, dz = (
                points[p, 0] - x / count,
                points[p, 1] - y / count,
                points[p, 2] - z / count,
            )
            weight = 1 / (np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-30)
            sums[p, 0] += weight * values[cell]
            sums[p, 1] += weight
    means = np.empty(len(points), np.float32)
    for p in range(len(points)):
        means[p] = sums[p, 0] / (sums[p, 1] + 1e-300)
    return means


def _greatest(offsets: Array, members: Array, at_points: Array) -> Array:
    """Of each cell's points."""
    return np.maximum.reduceat(np.append(at_points[members], np.float32(0)), offsets[:-1])
