"""What every step has."""

from typing import ClassVar

from qtpy.QtWidgets import QVBoxLayout, QWidget

from cavlab_napari.session import Session
from cavlab_napari.widgets import form, text


class Step(QWidget):
    title: ClassVar[str]
    hint: ClassVar[str] = ""
    roles: ClassVar[tuple[str, ...]] = ()
    """The layers that are shown in this step, and hidden in the others."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.current = session, False
        controls, layout = QWidget(), QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(controls)
        layout.addStretch(1)
        self.form = form(controls)
        if self.hint:
            self.form.addRow(text(self.hint))

    def enter(self) -> None:
        """The user has come to this step."""
