"""Panels, painted without matplotlib, whose loading and layout would outlast a short analysis."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from cavlab._utils.arrays import Array
from cavlab.io.report.axis import Axis
from cavlab.io.report.canvas import TEXT_HEIGHT, Box, Canvas, text_width
from cavlab.io.report.colours import GAMMA, coloured
from cavlab.io.report.panels import Chart, Layer, MapPanel, Outline, Panel, Series

WIDTH = 1300
"""Pixels, as are all sizes here."""
_CHART_HEIGHT, _MAP_HEIGHTS = 340, (60, 840)
_ABOVE, _BELOW, _LEFT, _RIGHT = 40, 66, 96, 150
"""The room around a map. Its colour bar stands on the right."""
_TICK, _BAR_GAP, _BAR_WIDTH, _DASH = 6, 22, 22, 7
_TICK_SPACING = 95, 48
"""The least, along the horizontal axis and the vertical."""
_GRID = "#ebebeb"
_MARKS = {"crosses": 5 * np.array([[1, 1], [1, -1]]), "plus": 10 * np.eye(2)}
_DENSE = 100
"""A line through more points than this is drawn thin."""


def paint(panels: Sequence[Panel], columns: int) -> Array:
    """A picture of red, green and blue."""
    room = WIDTH // columns
    heights = [
        _map_size(each, room)[1] if isinstance(each, MapPanel) else _CHART_HEIGHT for each in panels
    ]
    inner = max(heights)
    outer = _ABOVE + inner + _BELOW
    canvas = Canvas(WIDTH, outer * math.ceil(len(panels) / columns))
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        place = Box(column * room, row * outer + _ABOVE, room, inner)
        if isinstance(panel, MapPanel):
            box = _map(canvas, panel, place)
        else:
            box = _chart(canvas, panel, place)
        canvas.text(panel.title, box.left + box.width / 2, box.top - TEXT_HEIGHT)
    return canvas.pixels


def _map_size(panel: MapPanel, room: int) -> tuple[int, int]:
    height, width = panel.shape
    zoom = min((room - _LEFT - _RIGHT) / width, _MAP_HEIGHTS[1] / height)
    return max(round(zoom * width), 1), max(round(zoom * height), _MAP_HEIGHTS[0])


def _map(canvas: Canvas, panel: MapPanel, place: Box) -> Box:
    (width, height), spare = _map_size(panel, place.width), place.width - _LEFT - _RIGHT
    left, top = place.left + _LEFT + (spare - width) // 2, place.top + (place.height - height) // 2
    box, (rows, columns) = Box(left, top, width, height), panel.shape
    canvas.paste(box, _composed(panel.layers, width, height))
    frame = _Frame(canvas, box, Axis(-0.5, columns - 0.5, True), Axis(rows - 0.5, -0.5, True))
    for outline in panel.outlines:
        frame.outline(outline)
    for series in panel.series:
        frame.series(series)
    canvas.frame(box)
    frame.label("u (px)", "v (px)")
    _colour_bar(canvas, Box(box.right + _BAR_GAP, top, _BAR_WIDTH, height), panel)
    return box


def _composed(layers: Sequence[Layer], width: int, height: int) -> Array:
    """As few pixels as can be seen are coloured."""
    step, picture = max(round(layers[0].values.shape[1] / width + 0.2), 1), None
    for values, scale, top in layers:
        small = _thinned(values.astype(np.float32, copy=False), step)
        picture = np.full((*small.shape, 3), 255, np.uint8) if picture is None else picture
        cv2.copyTo(coloured(small, scale, top), (~np.isnan(small)).view(np.uint8), picture)
    assert picture is not None
    # Blending would hide the pixels of a coarse map.
    method = cv2.INTER_LINEAR if width < 3 * picture.shape[1] else cv2.INTER_NEAREST_EXACT
    return cv2.resize(picture, (width, height), interpolation=method)


def _thinned(values: Array, step: int) -> Array:
    """Blocks are averaged. One that is partly NaN takes its middle, so a thin band still shows."""
    if not 1 < step <= min(values.shape):
        return values
    means, middles = (
        cv2.resize(values, None, fx=1 / step, fy=1 / step, interpolation=method)
        for method in (cv2.INTER_AREA, cv2.INTER_NEAREST_EXACT)
    )
    return np.where(np.isnan(means), middles, means)


def _colour_bar(canvas: Canvas, box: Box, panel: MapPanel) -> None:
    _, scale, top = panel.layers[-1]
    axis = Axis(0, top, power=GAMMA if scale == "photograph" else 1)
    values = top * np.linspace(1, 0, box.height, dtype=np.float32) ** (1 / axis.power)
    canvas.paste(box, coloured(values[:, np.newaxis], scale, top))
    canvas.frame(box)
    ticks = axis.ticks(min(box.height // _TICK_SPACING[1], 6))
    for text, fraction in ticks.items():
        y = box.bottom - fraction * (box.height + 1)
        canvas.rule(box.right, y, box.right + _TICK, y)
        canvas.text(text, box.right + 2 * _TICK, y, align=0)
    x = box.right + 2 * _TICK + max(map(text_width, ticks)) + 0.8 * TEXT_HEIGHT
    canvas.text(panel.bar_label, x, box.top + box.height / 2, upward=True)


def _chart(canvas: Canvas, chart: Chart, place: Box) -> Box:
    every_x = np.concatenate([[], *(np.asarray(series.x, float) for series in chart.series)])
    x, y = Axis.around(every_x, chart.whole_x, chart.log_x), Axis(0, chart.top, chart.whole_y)
    left = max(map(text_width, y.ticks(place.height // _TICK_SPACING[1]))) + 3 * TEXT_HEIGHT
    box = Box(place.left + left, place.top, place.width - left - 2 * TEXT_HEIGHT, place.height)
    frame = _Frame(canvas, box, x, y)
    frame.label(chart.xlabel, chart.ylabel, grid=True)
    canvas.rule(box.left, box.top, box.left, box.bottom)
    canvas.rule(box.left, box.bottom, box.right, box.bottom)
    for series in chart.series:
        frame.series(series)
    right, line = box.right - TEXT_HEIGHT // 2, box.top + 0.7 * TEXT_HEIGHT
    for series in (each for each in reversed(chart.series) if each.label):
        canvas.text(series.label, right, line, align=1)
        right -= text_width(series.label) + 3 * TEXT_HEIGHT
        ends = (0.7, 2.5) if series.form == "line" else (2.3,)
        _draw(canvas, np.array([(right + end * TEXT_HEIGHT, line) for end in ends]), series)
    canvas.text(chart.note, box.left + box.width / 2, box.top + box.height / 2)
    return box


class _Frame:
    """A box of the canvas, with its axes."""

    def __init__(self, canvas: Canvas, box: Box, x: Axis, y: Axis) -> None:
        self._canvas, self._box, self._x, self._y = canvas, box, x, y

    def label(self, xlabel: str, ylabel: str, grid: bool = False) -> None:
        canvas, box = self._canvas, self._box
        for text, fraction in self._x.ticks(box.width // _TICK_SPACING[0]).items():
            x = box.left + fraction * box.width
            if grid:
                canvas.rule(x, box.top, x, box.bottom, _GRID)
            canvas.rule(x, box.bottom, x, box.bottom + _TICK)
            canvas.text(text, x, box.bottom + TEXT_HEIGHT)
        ticks = self._y.ticks(box.height // _TICK_SPACING[1])
        for text, fraction in ticks.items():
            y = box.bottom - fraction * box.height
            if grid:
                canvas.rule(box.left, y, box.right, y, _GRID)
            canvas.rule(box.left - _TICK, y, box.left - 1, y)
            canvas.text(text, box.left - 2 * _TICK, y, align=1)
        canvas.text(xlabel, box.left + box.width / 2, box.bottom + 2.2 * TEXT_HEIGHT)
        x = box.left - 2 * _TICK - max(map(text_width, ticks)) - 0.8 * TEXT_HEIGHT
        canvas.text(ylabel, x, box.top + box.height / 2, upward=True)

    def outline(self, outline: Outline) -> None:
        mask = outline.mask.astype(np.uint8)
        contours = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
        lines = [self._points(*np.vstack([each[:, 0], each[:1, 0]]).T) for each in contours]
        if outline.dashed:
            dash = math.ceil(_DASH * mask.shape[1] / self._box.width)
            lines = [
                line[i : i + dash + 1] for line in lines for i in range(0, len(line), 2 * dash)
            ]
        self._canvas.lines(lines, outline.colour)

    def series(self, series: Series) -> None:
        x, y = np.asarray(series.x, float), np.asarray(series.y, float)
        if series.form != "bars":
            _draw(self._canvas, self._points(x, y), series)
            return
        for (left, top), (right, _) in zip(
            self._points(x[:-1], y), self._points(x[1:], y), strict=True
        ):
            if top < self._box.bottom:
                self._canvas.rule(left + 1, top, right - 1, self._box.bottom - 1, series.colour)

    def _points(self, x: Array, y: Array) -> Array:
        box, across, up = self._box, self._x.fractions(x), self._y.fractions(y)
        places = box.left + across.clip(0, 1) * box.width, box.bottom - up.clip(0, 1) * box.height
        return np.column_stack(places)


def _draw(canvas: Canvas, points: Array, series: Series) -> None:
    known = np.isfinite(points).all(axis=1)
    if series.form.startswith("line"):
        stretches = np.split(points, np.flatnonzero(np.diff(known)) + 1)
        lines = [each for each in stretches if len(each) and np.isfinite(each[0]).all()]
        thin = series.form != "line" or len(points) > _DENSE
        canvas.lines(lines, series.colour, 1 if thin else 2)
    if series.form.endswith("dots"):
        canvas.dots(points[known], series.colour)
    for arm in _MARKS.get(series.form, ()):
        canvas.lines([np.array([p - arm, p + arm]) for p in points[known]], series.colour, 2)
