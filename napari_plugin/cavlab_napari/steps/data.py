"""Step 1: the frames, their background, and the regions."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QSignalBlocker, QTimer
from qtpy.QtWidgets import QLineEdit

from cavlab.arrays import size_text
from cavlab.frames import Frames, as_frames
from cavlab.frames.opening import select
from cavlab.frames.selection import parse_range
from cavlab_napari.layers import FRAMES, ROLE, LayerData, layer
from cavlab_napari.readers import open_layers, role_by_name
from cavlab_napari.session import Session
from cavlab_napari.stacks import ReadStack
from cavlab_napari.steps.base import Step
from cavlab_napari.tasks import Worker, plainly
from cavlab_napari.widgets import ask_folder, ask_open, button, choice, progress_row, row, text
from cavlab_napari.writers import polygons

REGIONS = {"region": None, "sheet's region": "sheet", "bubbles' region": "bubbles"}
"""Each layer's role, and the recipe's section that it fills."""
_WHOLE, _RANGE = "cavlab whole recording", "cavlab range"
_TIPS = {
    "frames": "The recording with cavitation.",
    "background": "The same view without cavitation. Optional; it makes outlines more exact.",
}


class DataStep(Step):
    title = "Data"
    hint = "Drop a folder, a stack or a video on the window, or open it here."
    roles = tuple(REGIONS)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker, self._facts = Worker(self), text()
        self.boxes = {role: choice(["none"], tip) for role, tip in _TIPS.items()}
        self._later = QTimer(self, singleShot=True, interval=0)
        self._later.timeout.connect(self._chosen)
        self._redrawing = False
        self._layers: list[Any] = [None]
        for role, box in self.boxes.items():
            folder = button("Folder…", "Open a folder of pictures.", partial(self._ask, role, True))
            file = button("File…", "Open a stack or a video.", partial(self._ask, role, False))
            self.form.addRow(role.capitalize(), row(box, folder, file, stretch=0))
            box.currentIndexChanged.connect(self._chosen)
        self.range = QLineEdit()
        self.range.setPlaceholderText("all; or such as 100:500:2")
        self.range.setToolTip("Start, stop and step of the frames, counted from 0.")
        self.range.editingFinished.connect(self._on_range)
        self.form.addRow("Range", self.range)
        self.form.addRow(self._facts)
        self.form.addRow(progress_row(self._worker, self._facts))

        self._kind = choice(["everything", "the sheet", "bubbles"], "What the region limits.")
        draw = button("Draw", "Click each corner, and double-click the last.", self.draw)
        self.form.addRow(text("Optional: a region leaves out reflections."))
        self.form.addRow(
            "Region for", row(self._kind, draw, button("Clear", "", self.clear), stretch=0)
        )
        self._regions = text()
        self.form.addRow(self._regions)

        session.listen(session.viewer.layers.events.inserted, self._on_inserted)
        session.listen(session.viewer.layers.events.removed, self._on_removed)
        session.result_opened.connect(self._on_result)
        session.recipe_loaded.connect(self._draw_recipe)
        session.recipe_changed.connect(self._describe)

    def open(self, path: Path, role: str) -> None:
        def add(opened: tuple[list[LayerData], list[str]]) -> None:
            for each in opened[0]:
                self.session.viewer.add_layer(Layer.create(*each))
            for note in opened[1]:
                show_warning(note)

        self._facts.setText(f"Opening {path.name}…")
        self._worker.start(lambda _: open_layers(str(path), role), add)

    def adopt_layers(self) -> None:
        for each in list(self.session.viewer.layers):
            self._adopt(each)

    def _ask(self, role: str, folder: bool) -> None:
        title, start = f"Open the {role}", self.session.beside_frames("").parent
        path = (
            ask_folder(self, title, start)
            if folder
            else ask_open(self, title, start, "Recordings (*.*)")
        )
        if path:
            self.open(path, role)

    def _on_inserted(self, event: Any) -> None:
        self._adopt(event.value)

    def _adopt(self, added: Any) -> None:
        """Our newest recording takes its role. One from another reader only fills a gap."""
        role = added.metadata.get(ROLE)
        if role in REGIONS:
            self._follow(role, added)
        if not isinstance(added, Image) or added.multiscale or role not in (None, *self.boxes):
            return
        self._layers.append(added)
        for box in self.boxes.values():
            box.addItem(added.name)
        self.session.listen(added.events.name, self._rename)
        wanted = role or role_by_name(added.name)
        if role or not self.boxes[wanted].currentIndex():
            self.boxes[wanted].setCurrentIndex(len(self._layers) - 1)

    def _rename(self) -> None:
        for number, each in enumerate(self._layers[1:], 1):
            for box in self.boxes.values():
                box.setItemText(number, each.name)

    def _on_result(self, result: Any) -> None:
        if not result.summary["inputs"]["background"]:
            self.boxes["background"].setCurrentIndex(0)

    def _on_removed(self, event: Any) -> None:
        if event.value.metadata.get(ROLE) in REGIONS and not self._redrawing:
            self._set_region(event.value.metadata[ROLE], None)
        if event.value in self._layers:
            number = self._layers.index(event.value)
            del self._layers[number]
            for box in self.boxes.values():
                with QSignalBlocker(box):
                    if box.currentIndex() == number:
                        box.setCurrentIndex(0)
                    box.removeItem(number)
            self._later.start()  # napari may still be going through its list.

    def _chosen(self) -> None:
        shown, behind = (self._layers[box.currentIndex()] for box in self.boxes.values())
        if shown is not None:
            for each in self._layers[1:]:
                each.visible = each is shown
            self.session.viewer.dims.axis_labels = ("frame", "v", "u")[
                -self.session.viewer.dims.ndim :
            ]
        self.range.setText("" if shown is None else shown.metadata.get(_RANGE, ""))
        with plainly():
            self.session.set_data(_frames_of(shown), _frames_of(behind))

    def _on_range(self) -> None:
        """The layer is cut down too, so that the slider counts as the result will."""
        shown = self._layers[self.boxes["frames"].currentIndex()]
        if shown is None or not self.range.isModified():
            return
        self.range.setModified(False)
        with plainly():
            whole = shown.metadata.setdefault(_WHOLE, _frames_of(shown))
            part = shown.metadata[FRAMES] = select(whole, parse_range(self.range.text() or ":"))
            shown.metadata[_RANGE] = self.range.text()
            shown.data = ReadStack(part, part.shape, part.dtype)
            self._chosen()

    def _describe(self) -> None:
        frames, background, recipe = (
            self.session.frames,
            self.session.background,
            self.session.recipe,
        )
        lines = []
        if frames is not None:
            rate = f", {frames.fps:g} a second" if frames.fps else ""
            lines.append(
                f"{len(frames):,} frames of {size_text(frames.shape)}, {frames.bits}-bit{rate}."
            )
            lines.append(
                f"The background has {len(background):,}."
                if background
                else "No background: the wetted scene is pieced together from the frames."
            )
        elif background is not None:
            lines.append("By its name, that is a background. If not, choose it as the frames.")
        self._facts.setText(" ".join(lines))
        given = [role for role, kind in REGIONS.items() if _region(recipe, kind) is not None]
        self._regions.setText(
            f"In use: {', '.join(given)}." if given else "The whole frame is analysed."
        )

    def draw(self) -> None:
        self.session.require_frames()
        role = list(REGIONS)[self._kind.currentIndex()]
        found = self.session.find(role)
        self.session.work_on(self._add_shapes(role, []) if found is None else found, "add_polygon")

    def clear(self) -> None:
        role = list(REGIONS)[self._kind.currentIndex()]
        self.session.remove(role)
        self._set_region(role, None)

    def _add_shapes(self, role: str, corners: list[Any]) -> Any:
        style = {"face_color": "#ffffff18", "edge_color": "white", "edge_width": 2, "ndim": 2}
        style |= {"shape_type": "polygon", "visible": self.current}
        return self.session.show(layer(role, corners or None, "shapes", **style))

    def _follow(self, role: str, shapes: Any) -> None:
        def take(event: Any = None) -> None:
            if event is None or event.action in ("added", "changed", "removed"):
                with plainly():
                    found = polygons(shapes.data, shapes.shape_type, shapes.name)
                    self._set_region(role, found or None)

        self.session.listen(shapes.events.data, take)
        if len(shapes.data) and _region(self.session.recipe, REGIONS[role]) is None:
            take()

    def _set_region(self, role: str, region: Any) -> None:
        kind = REGIONS[role]
        self.session.update(**({kind: {"roi": region}} if kind else {"roi": region}))

    def _draw_recipe(self) -> None:
        """A recipe's polygons can be edited. A painted mask or a file is used as it is."""
        self._redrawing = True
        self.session.remove(*REGIONS)
        self._redrawing = False
        for role, kind in REGIONS.items():
            if isinstance(region := _region(self.session.recipe, kind), tuple):
                self._add_shapes(role, [np.array(polygon)[:, ::-1] for polygon in region])


def _region(recipe: Any, kind: str | None) -> Any:
    return (getattr(recipe, kind) if kind else recipe).roi


def _frames_of(shown: Any) -> Frames | None:
    if shown is None:
        return None
    if FRAMES not in shown.metadata:
        shown.metadata[FRAMES] = as_frames(shown.data)
    return shown.metadata[FRAMES]
