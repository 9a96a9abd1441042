"""EEG straight from an amplifier that BrainFlow knows: OpenBCI, Unicorn and others."""

import logging
import sys
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, check_option, import_extra, listing
from mizoo.io.options import ReadOptions
from mizoo.online.sources.base import STALL_SECONDS, Chunk, eeg_rows, in_microvolts
from mizoo.online.stamping import Counter, Stamper
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

POLL_SECONDS = 0.01
LOST_SECONDS = 5.0
BUFFER_SECONDS = 60
# Other boards repeat their packet numbers in ways of their own, so only the clock shows a loss.
COUNTERS = {
    "cyton": Counter(256),
    "cyton-daisy": Counter(256, step=2),
    "synthetic": Counter(256),
    "unicorn": Counter(2**32),
}
_WIRED_BY_HAND = ("cyton", "cyton-daisy", "pieeg")
_OWN_CLOCK = ("crown", "notion-1", "notion-2")  # BrainFlow passes on their milliseconds
_RELAYS = ("playback", "streaming")  # these pass on the samples of a `master_board`


def _library() -> ModuleType:
    shim: Any = import_extra("brainflow.board_shim", "boards", "--board")
    if sys.version_info < (3, 12):
        # There BrainFlow finds its own binaries only through pkg_resources, which is retired.
        shim.files = lambda _: files("brainflow")
    shim.BoardShim.disable_board_logger()
    return shim


def _board(shim: ModuleType, name: str) -> tuple[str, int]:
    """Look up a board as `cyton-daisy`, or as BrainFlow spells it: `CYTON_DAISY_BOARD`."""

    def plain(text: str) -> str:
        return text.lower().replace("_", "-").replace("-board", "").removesuffix("-file")

    numbers = {plain(board.name): board.value for board in shim.BoardIds}
    del numbers["no"]
    check_option("board", plain(name), numbers)
    return plain(name), numbers[plain(name)]


def _parameters(shim: ModuleType, settings: Mapping[str, str]) -> Any:
    parameters = shim.BrainFlowInputParams()
    for key, text in settings.items():
        check_option("board option", key, vars(parameters))
        value: str | int = text
        if key == "master_board":
            value = _board(shim, text)[1]
        elif isinstance(getattr(parameters, key), int):
            if not text.isdecimal():
                raise MizooError(f"The board option {key} is a whole number, not {text!r}.")
            value = int(text)
        setattr(parameters, key, value)
    return parameters


class BoardSource:
    """A BrainFlow board, connected again if it falls silent. A played-back file ends instead.

    Args:
        board: BrainFlow's name for it, such as `cyton`, `cyton-daisy` or `unicorn`.
        recipe: Names the channels needed.
        settings: Fields of `BrainFlowInputParams`, such as `serial_port`.
        options: Its `channels` names the electrodes in order; `rename`, `bad`, `unit` and
            `sfreq` apply.
    """

    def __init__(
        self,
        board: str,
        recipe: Recipe,
        settings: Mapping[str, str] | None = None,
        options: ReadOptions | None = None,
    ) -> None:
        shim, settings, options = _library(), settings or {}, options or ReadOptions()
        board, number = _board(shim, board)
        self.name, self._ends = f"{board} board", board == "playback"
        parameters = _parameters(shim, settings)
        if board in _RELAYS and "master_board" not in settings:
            raise MizooError(
                f"The {self.name} must know which board made the samples. "
                "Add --board-option master_board=NAME."
            )
        maker, maker_number = _board(shim, settings["master_board"] if board in _RELAYS else board)
        layout = shim.BoardShim.get_board_descr(maker_number)
        if not (wired := layout.get("eeg_channels")):
            raise MizooError(f"The {maker} board has no EEG channels. Choose another --board.")

        self.sfreq = float(options.sfreq or layout["sampling_rate"])
        labels = layout.get("eeg_names", "").split(",")
        if options.names or len(labels) != len(wired):
            labels = [f"EEG{number + 1}" for number in range(len(wired))]
        elif maker in _WIRED_BY_HAND:
            log.warning(
                "Taking the electrodes of the %s to be %s. If yours sit elsewhere, name them in "
                "order with --channels.",
                self.name,
                listing(labels),
            )
        rows = eeg_rows(self.name, labels, self.sfreq, {}, options)
        recipe.channels_in(rows, self.name)
        self.channels, self._rows = tuple(rows), [wired[row] for row in rows.values()]
        self._clock_rows = [layout["timestamp_channel"], layout["package_num_channel"]]
        self._counter, self._has_own_clock = COUNTERS.get(maker), maker in _OWN_CLOCK
        self._units = "V" if maker.startswith("ant-neuro") else "uV", options.unit

        self._failure = shim.BrainFlowError
        self._device = shim.BoardShim(number, parameters)
        try:
            self._device.prepare_session()
        except self._failure as error:
            raise self._unreachable(error) from error

    def now(self) -> float:
        """The present, on the clock of the timestamps."""
        return time.perf_counter()

    def __iter__(self) -> Iterator[Chunk]:
        return in_microvolts(self, self._raw_chunks(), *self._units)

    def _raw_chunks(self) -> Generator[Chunk, None, None]:
        try:
            self._device.start_stream(round(BUFFER_SECONDS * self.sfreq))
            yield from self._until_silent()
            while not self._ends:
                log.warning("Lost the %s. Trying to connect again.", self.name)
                while not self._reconnect():
                    yield self._silence("lost")
                    time.sleep(STALL_SECONDS)
                yield from self._until_silent()
        except self._failure as error:
            raise self._unreachable(error) from error
        finally:
            self._release()

    def _until_silent(self) -> Iterator[Chunk]:
        stamper = Stamper(self.sfreq, self.name, counter=self._counter)
        heard, first = self.now(), True
        while True:
            time.sleep(POLL_SECONDS)
            asked, data = self.now(), self._device.get_board_data()
            heard = asked if data.shape[1] else heard
            arrivals, counts = data[self._clock_rows]
            # BrainFlow stamps by the calendar, which can be set back.
            ages = np.zeros(len(counts)) if self._has_own_clock else time.time() - arrivals
            is_over = asked - heard > LOST_SECONDS
            stamped = (
                stamper.flush()
                if is_over
                else stamper.take(data[self._rows], self.now() - ages, counts)
            )
            if len(stamped.times):
                yield Chunk(stamped.samples, stamped.times, after_break=first)
                first = False
            elif is_over:
                return
            else:
                yield self._silence("stalled" if asked - heard > STALL_SECONDS else "running")

    def _silence(self, state: str = "running") -> Chunk:
        return Chunk(np.empty((len(self.channels), 0)), np.empty(0), state=state)

    def _reconnect(self) -> bool:
        self._release()
        with suppress(self._failure):
            self._device.prepare_session()
            self._device.start_stream(round(BUFFER_SECONDS * self.sfreq))
            return True
        return False

    def _release(self) -> None:
        with suppress(self._failure):
            self._device.release_session()

    def _unreachable(self, error: Exception) -> MizooError:
        fix = "Check that it is on and not in use, and its --serial-port or --board-option."
        if self._ends:
            fix = "Name a file that BrainFlow wrote, with --board-option file=PATH."
        return MizooError(f"Cannot read the {self.name} ({error}). {fix}")
