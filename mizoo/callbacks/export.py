"""Write the Decoder when training ends."""

import logging
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer

from mizoo.common.errors import MizooError
from mizoo.data.modules.corpus import CorpusDataModule
from mizoo.decoder.card_scores import held_out_scores
from mizoo.decoder.decoder import Decoder
from mizoo.methods.base import Method
from mizoo.methods.parts import corpus_card
from mizoo.zoo.about import check_about
from mizoo.zoo.credits import look_up
from mizoo.zoo.folder import check_destination

log = logging.getLogger(__name__)


def finished_decoder(trainer: Trainer, method: LightningModule) -> Decoder:
    """Return the trained Decoder, with its scores on whatever the DataModule held out."""
    if not isinstance(method, Method):
        raise MizooError(f"{type(method).__name__} is not a mizoo Method, so it has no Decoder.")
    decoder = method.to_decoder()
    if isinstance(method.data, CorpusDataModule):
        decoder.about["scores"] = corpus_card.scores(decoder, method.data)
        if found := look_up({entry["data"]: entry["data"] for entry in decoder.about["scores"]}):
            decoder.about["datasets"] = decoder.about.get("datasets", {}) | found
    elif method.data is not None:
        split = method.data.split
        held = split.test or split.val
        seen = {trials.subject for trials in split.train + split.support}
        strangers = not any(trials.subject in seen for trials in held)
        protocol = "held-out people" if strangers else "held-out trials of the training people"
        if not split.test:
            protocol += ", watched during training"
        data = method.data.source.dataset
        decoder.about["scores"] = held_out_scores(decoder, held, protocol, data)
        if {trials.subject for trials in held} & {trials.subject for trials in split.target}:
            for entry in decoder.about["scores"]:
                entry["uses"] = "all unlabelled trials, in training (transductive)"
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
            decoder = finished_decoder(trainer, pl_module)
            decoder.about |= self.about
            decoder.save(self.folder)
            log.info("Saved the decoder to %s", self.folder)
