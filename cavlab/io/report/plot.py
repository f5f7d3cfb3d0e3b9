"""`Plot`: a figure that can be drawn for a report, for a file, or on a user's own axes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cavlab._utils.arrays import Array
from cavlab._utils.errors import InputError
from cavlab._utils.parallel import shared_map
from cavlab.io.report.page import Picture
from cavlab.io.report.painter import paint
from cavlab.io.report.panels import Panel

if TYPE_CHECKING:  # Matplotlib is slow to load, and most reports do without it.
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    name: str
    """As `Result.plot` takes it, such as "sheet/area"."""
    caption: str
    layout: Callable[[], tuple["Figure", Sequence["Axes"]]]
    """Makes an empty figure, as `style.charts` and `style.panels` do."""
    draw: Callable[..., None]
    """Takes each of the layout's axes as an argument."""
    photograph: bool = False
    paint: Callable[[], Array] | None = None
    """A faster way to its picture, without matplotlib."""

    @classmethod
    def of_panels(
        cls,
        name: str,
        caption: str,
        panels: Callable[[], Sequence[Panel]],
        columns: int = 1,
        photograph: bool = False,
    ) -> "Plot":
        """`panels` is called each time that the plot is drawn, so no map stays in memory."""

        def layout() -> tuple["Figure", Sequence["Axes"]]:
            from cavlab.io.report import on_axes

            return on_axes.layout(panels(), columns)

        def draw(*axes: "Axes") -> None:
            from cavlab.io.report import on_axes

            for panel, own in zip(panels(), axes, strict=True):
                on_axes.draw(panel, own)

        return cls(name, caption, layout, draw, photograph, lambda: paint(panels(), columns))

    def figure(self) -> "Figure":
        figure, axes = self.layout()
        self.draw(*axes)
        return figure

    def picture(self) -> Picture:
        if self.paint:
            return Picture.of_painting(self.paint(), self.caption, self.photograph)
        return Picture.of(self.figure(), self.caption, photograph=self.photograph)

    def show(self, ax: "Axes | Iterable[Axes] | None" = None) -> Any:
        """Draw on `ax`, or on a new pyplot figure. Return the axes, or an array of several."""
        figure, own = self.layout()
        if ax is not None:
            axes = np.array(list(ax) if isinstance(ax, Iterable) else ax, object).ravel()
        else:
            from matplotlib import pyplot

            # Before matplotlib 3.11, this is the only way to hand a figure over to pyplot.
            pyplot.figure(FigureClass=lambda *_, **__: figure)  # type: ignore[arg-type]
            axes = np.array(own, object)
        if len(axes) != len(own):
            raise InputError(
                f'The plot "{self.name}" needs {len(own)} axes, but ax has {len(axes)}.\n'
                f"Make them with plt.subplots(1, {len(own)}), or leave out ax."
            )
        for target, template in zip(axes, own, strict=True):
            target.set(xlabel=template.get_xlabel(), ylabel=template.get_ylabel())
        self.draw(*axes)
        return axes[0] if len(axes) == 1 else axes


def pictures(plots: Sequence[Plot]) -> list[Picture]:
    """Those that are painted are made on several threads, which matplotlib does not allow."""
    painted = shared_map(lambda plot: plot.picture() if plot.paint else None, plots)
    return [picture or plot.picture() for picture, plot in zip(painted, plots, strict=True)]
