"""The live terminal view."""

from collections import deque
from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from mizoo.common.errors import listing
from mizoo.common.text import printable
from mizoo.online.decision import Decision
from mizoo.online.sources.base import Chunk
from mizoo.online.tally import Tally

RECENT = 6
_STATE_STYLES = {"running": "green", "stalled": "bold yellow", "lost": "bold red"}


class View:
    """A rich renderable of the latest probabilities, the recent decisions and the totals."""

    def __init__(self, title: str, classes: Sequence[str], tally: Tally, cued: bool) -> None:
        self._title, self._classes, self._tally, self._cued = title, classes, tally, cued
        self._latest: Decision | None = None
        self._recent: deque[Decision] = deque(maxlen=RECENT)
        self._state = "running"
        self._origin: float | None = None
        self._elapsed = 0.0

    def on_screen(self) -> Live:
        """Return a context that redraws the view from its own thread."""
        return Live(self, refresh_per_second=10)

    def follow(self, chunk: Chunk) -> None:
        self._state = chunk.state
        if len(chunk.timestamps):
            self._origin = chunk.timestamps[0] if self._origin is None else self._origin
            self._elapsed = chunk.timestamps[-1] - self._origin

    def __call__(self, decision: Decision) -> None:
        # Sliding windows are listed only when their outcome changes.
        if self._cued or self._latest is None or _outcome(decision) != _outcome(self._latest):
            self._recent.append(decision)
        self._latest = decision

    def __rich__(self) -> RenderableType:
        status = Text.assemble(
            (self._state, _STATE_STYLES[self._state]), f"  {self._elapsed:.1f} s  "
        )
        if self._latest is None:
            status.append("waiting for a cue" if self._cued else "filling the first window", "dim")
        elif self._state == "running":
            status.append(_outcome(self._latest))
        return Panel(
            Group(status, "", self._bars(), "", self._history(), Text(str(self._tally), "dim")),
            title=Text(printable(self._title)),
            subtitle="Ctrl-C stops",
            width=88,
        )

    def _bars(self) -> Table:
        latest = self._latest
        by_class = (latest.probabilities if latest else None) or {}
        table = Table.grid(padding=(0, 2), expand=True)
        table.add_column(no_wrap=True, max_width=24)
        table.add_column(ratio=1)
        table.add_column(justify="right", width=4)
        table.add_column(justify="right", style="dim", no_wrap=True)
        for name in self._classes:
            colour = "green" if latest and latest.prediction == name else "grey58"
            table.add_row(
                Text(printable(name)),
                ProgressBar(1, by_class.get(name, 0), complete_style=colour, finished_style=colour),
                f"{by_class[name]:.2f}" if by_class else "-",
                f"chosen {self._tally.predicted[name]:>4}",
            )
        return table

    def _history(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(justify="right", style="dim", no_wrap=True)
        table.add_column(no_wrap=True)
        table.add_column(no_wrap=True)
        recent = list(self._recent)  # another thread draws
        for decision in reversed(recent):
            cue = Text(f"cue: {printable(decision.label)}" if decision.label else "", "dim")
            if decision.label and decision.prediction:
                right = decision.label == decision.prediction
                cue.append(*(("  correct", "green") if right else ("  wrong", "red")))
            table.add_row(f"{decision.time - (self._origin or 0):.1f} s", _outcome(decision), cue)
        for _ in range(RECENT + 1 - len(recent)):
            table.add_row("")
        return table


def _outcome(decision: Decision) -> Text:
    text = Text("" if decision.flags else "unsure", "dim")
    if decision.prediction is not None:
        text = Text(printable(decision.prediction) + "  " * bool(decision.flags), "bold")
    if decision.flags:
        text.append(f"flagged: {printable(listing(decision.flags, 3))}", "not dim not bold yellow")
    return text
