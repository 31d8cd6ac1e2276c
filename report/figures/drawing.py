"""A plot, drawn once and then saved in any format."""

import io
import warnings

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...models.model import Model
from ..blocks import Plot
from ..notation import typeset
from .fonts import undrawn_in
from .style import house_style


class Drawing:
    def __init__(self, plot: Plot, model: Model | None) -> None:
        with house_style(), warnings.catch_warnings():
            _ignore_missing_glyphs()
            self._figure = figure = Figure(plot.size, layout="constrained")
            plot.draw(figure)
            for axis in figure.findobj(Axis):
                axis.get_majorticklabels()  # They have no text until they are asked for.
            #: In the model's own names.
            self.labels = list(dict.fromkeys(text.get_text() for text in figure.findobj(Text)))
            typeset(figure, model)
            #: The characters that no font on this machine has.
            self.undrawn = undrawn_in(self.labels)
            # Lay it out once, not once per format.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)

    def image(self, format: str) -> bytes:
        image = io.BytesIO()
        # Text that stays text is drawn with the reader's fonts, which may have what ours lack.
        fonts = mpl.rc_context({"svg.fonttype": "none" if self.undrawn else "path"})
        with house_style(), fonts, warnings.catch_warnings():
            _ignore_missing_glyphs()
            if format == "svg":
                self._figure.savefig(image, format="svg", metadata={"Date": None})
            else:
                self._figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
        return image.getvalue()


def _ignore_missing_glyphs() -> None:
    """Matplotlib warns of each, many times over. The report says so once."""
    warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
