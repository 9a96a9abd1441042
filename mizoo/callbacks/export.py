"""Write the Decoder when training ends."""

import logging
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.methods.base import Method
from mizoo.zoo.about import check_about
from mizoo.zoo.credits import amended, look_up
from mizoo.zoo.folder import check_destination

log = logging.getLogger(__name__)


def finished_decoder(
    trainer: Trainer, method: LightningModule, about: dict[str, Any] | None = None
) -> Decoder:
    """Return the trained Decoder, with its scores on whatever the DataModule held out."""
    if not isinstance(method, Method):
        raise MizooError(f"{type(method).__name__} is not a mizoo Method, so it has no Decoder.")
    decoder = method.to_decoder()
    if method.data is not None:
        scores = method.data.scores(decoder)
        found = look_up({entry["data"]: entry["data"] for entry in scores})
        decoder.about = amended(
            decoder.about, {"scores": scores, **(found and {"datasets": found})}
        )
    decoder.about = amended(decoder.about, about or {})
    return decoder


class ExportDecoder(Callback):
    """Save the Decoder once training ends, from the first process only.

    Args:
        folder: Where to. It is checked before training starts.
        about: Additions to the model card, such as `summary` and `licence`.
    """

    def __init__(self, folder: str, about: dict[str, Any] | None = None) -> None:
        self.folder, self.about = Path(folder).expanduser(), check_about(about or {})

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if stage == "fit":
            check_destination(self.folder)

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.is_global_zero:
            finished_decoder(trainer, pl_module, self.about).save(self.folder)
            log.info("Saved the decoder to %s", self.folder)
