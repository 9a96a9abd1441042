"""Publish the Decoder when training ends."""

import logging
import tempfile
from typing import Any

from lightning import Callback, LightningModule, Trainer

from mizoo.callbacks.export import finished_decoder
from mizoo.common.errors import MizooError
from mizoo.zoo.about import check_about

log = logging.getLogger(__name__)


class PublishDecoder(Callback):
    """Push the trained Decoder to the Hugging Face Hub, from the first process only.

    The token comes from `hf auth login` or `HF_TOKEN`, so that no saved config holds it.

    Args:
        repo_id: The repository, as `owner/name`.
        private: Whether a new repository is private. By default, as its owner's new ones are.
        about: Additions to the model card, such as `summary` and `licence`.
    """

    def __init__(
        self, repo_id: str, private: bool | None = None, about: dict[str, Any] | None = None
    ) -> None:
        self.repo_id, self.private, self.about = repo_id, private, check_about(about or {})

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if not trainer.is_global_zero:
            return
        decoder = finished_decoder(trainer, pl_module, self.about)
        try:
            decoder.push_to_hub(self.repo_id, self.private)
        except MizooError as error:
            kept = tempfile.mkdtemp(prefix="unpublished-", dir=trainer.default_root_dir)
            decoder.save(kept)
            raise MizooError(
                f"{error} The decoder is kept in {kept} for `mizoo publish`."
            ) from error
        log.info("Published the decoder as %s", self.repo_id)
