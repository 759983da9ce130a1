"""What all the plots share: labels, styles that read in grey, and saving. Matplotlib loads on first use."""

import io
import textwrap
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from freshload.data.writing.safe_files import check_output, whole_file
from freshload.formulation.parameters import PARAMETERS

LABELS = {
    "profit": "profit (money/time)",
    "objective": "objective (in its own units)",
    "T": "cycle length T (time)",
    "C_f": "fresh-keeping spend C_f (money/item/time)",
    "vehicles": "vehicles per cycle",
} | {name: f"{name}: {about.meaning} ({about.unit})" for name, about in PARAMETERS.items()}
COLOURS = ("#000000", "#0b62a4", "#d9720f", "#2b8a57", "#a23b8f", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
MARKERS = ("o", "s", "^", "D", "v", "P", "<")
DPI = 130
SIZE = (7.5, 5.5)
BELOW = 32  # points from an axis down to its legend, which leaves room for its ticks and label


def styles(count: int) -> list[dict[str, Any]]:
    """Line styles that differ in dash and marker as well as in colour."""
    each = zip(cycle(COLOURS), cycle(DASHES), cycle(MARKERS))
    return [{"color": colour, "linestyle": dash, "marker": marker} for colour, dash, marker in islice(each, count)]


def literal(text: object) -> str:
    """A user's text as a label: no dollar sign starts mathematics, and no leading underscore hides it from a legend."""
    shown = str(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def blank_figure() -> Any:
    """A figure that pyplot does not know of, so that it needs no display and no closing."""
    from matplotlib.figure import Figure

    return Figure(SIZE, layout="constrained")


def sized(figure: Any, width: float, height: float) -> Any:
    """The figure, or a new one from pyplot, at this size in inches."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    figure.set_size_inches(width, height)
    return figure


def axis(ax: Any) -> Any:
    """The axis, or a new one from pyplot."""
    return sized(None, *SIZE).subplots() if ax is None else ax


def shades() -> Any:
    """The colour scale of every map: darker is higher. Black lines show on all of it."""
    import numpy as np
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["Blues"](np.linspace(0.12, 0.75, 64)))


def legend(ax: Any, columns: int, notes: Sequence[str] = ()) -> None:
    """Below the axis, headed by the notes. If the figure's layout will not make room there, the axis gives it up."""
    from matplotlib.transforms import offset_copy

    page = ax.figure.figure  # the whole, where the axis is on a subfigure
    inches = ax.get_position().width * ax.figure.bbox.width / page.dpi
    labels = ax.get_legend_handles_labels()[1]
    fitting = int((inches + 1) / (0.5 + 0.055 * max(map(len, labels), default=0)))
    shown = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, page, y=-BELOW, units="points"),
        ncols=max(1, min(columns, fitting)),
        title="\n".join(literal(textwrap.fill(note, max(30, int(15 * inches)))) for note in notes) or None,
        title_fontproperties={"size": "small", "style": "italic"},
        frameon=False,
        fontsize="small",
    )
    if not (page.get_constrained_layout() or page.get_tight_layout()):
        box = ax.get_position()
        room = min(shown.get_window_extent().height / ax.figure.bbox.height, box.height / 2)
        ax.set_position((box.x0, box.y0 + room, box.width, box.height - room))


def check_image_path(path: Path) -> None:
    """Refuse, before any work is done, a path that no image can be saved to."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"cannot write {path}: its name must end in .png, .svg or .pdf")
    check_output(path)


def save(figure: Any, path: Path) -> bytes:
    """Write the image that the path's ending names, once it has been drawn whole, and return its bytes."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=DPI)
    with whole_file(path) as file:
        file.write(image.getvalue())
    return image.getvalue()
