"""Commands as a marker stream of Lab Streaming Layer."""

from mizoo.common.errors import MizooError
from mizoo.online.decision import CommandEvent
from mizoo.online.sources.inlet import library


class CommandOutlet:
    """Publishes each command's class as text, as recorders and game engines expect of markers."""

    def __init__(self, name: str) -> None:
        if not name:
            raise MizooError("The outlet needs a name.")
        lsl = library()
        info = lsl.StreamInfo(name, "Markers", 1, 0.0, "string", f"mizoo-commands-{name}")
        self._outlet = lsl.StreamOutlet(info)

    def __call__(self, event: CommandEvent) -> None:
        self._outlet.push_sample([event.command])
