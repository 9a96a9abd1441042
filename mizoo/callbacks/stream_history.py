"""Record what an online ELM did at each step, since the model itself keeps no trials."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.data.modules.stream import StreamBatch, StreamDataModule
from mizoo.methods.online_elm import OnlineELM
from mizoo.nets.elm.network import SemiSupervisedELM
from mizoo.signal.trials import UNKNOWN

FINAL_SHARE = 0.2  # of the stream's chunks, whose accuracy stands for the end of the stream


class StreamHistory(Callback):
    """Collects the learning curve, the pseudo-labels' quality, and the rows for t-SNE.

    If the DataModule holds out a test set, that is scored before the first update and after each.
    Otherwise the curve is each chunk's accuracy before it was learned from.
    """

    def __init__(self) -> None:
        self._kept: dict[str, list[Any]] = defaultdict(list)
        self._held_out: tuple[Tensor, Tensor] | None = None
        self._probabilities: list[Tensor] = []

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if not isinstance(pl_module, OnlineELM):
            raise MizooError("StreamHistory follows an OnlineELM, and no other method.")
        self._kept.clear()
        self._held_out, self._probabilities = None, []

    @torch.no_grad()
    def on_train_batch_end(
        self, trainer: Trainer, pl_module: Any, outputs: Any, batch: StreamBatch, batch_idx: int
    ) -> None:
        update, kept, data = outputs["update"], self._kept, pl_module.data
        kept["rows"].append(update.rows.float().cpu().numpy())
        kept["row_labels"].append(update.labels.cpu().numpy())
        kept["row_synthetic"].append(update.synthetic.cpu().numpy())
        kept["row_update"].append(np.full(len(update.rows), batch.number))
        if batch.number:
            kept["given"].append(update.given.cpu().numpy())
            kept["truth"].append(batch.truth.cpu().numpy())
            kept["seconds"].append([outputs["seconds"]])
        if isinstance(data, StreamDataModule) and data.split.test and not data.tests_on_stream:
            self._probabilities = [self._score_held_out(pl_module.net, data, batch.number)]
        elif batch.number:
            self._probabilities.append(self._score(outputs["logits"], batch.truth, batch.number))

    def collected(self) -> dict[str, Any]:
        """Return arrays and summary figures.

        `probabilities` are the held-out set's after the last update, or else the stream's as
        predicted on arrival. `curve` is the accuracy after `curve_updates` updates. `accepted` and
        `pseudo_accuracy` have an item a chunk. `rows` were learned from, in update `row_update`.
        """
        kept = self._kept
        found: dict[str, Any] = {name: np.concatenate(parts) for name, parts in kept.items()}
        if self._probabilities:
            found["probabilities"] = torch.cat(self._probabilities).numpy()
        if "given" not in found:
            return found
        curve, sizes = found["curve"], found.pop("curve_sizes")
        if self._held_out is None:
            online, final = slice(None), slice(-math.ceil(FINAL_SHARE * len(curve)), None)
        else:
            online, final = found["curve_updates"] > 0, slice(-1, None)
        given, truth = found.pop("given"), found.pop("truth")
        return found | {
            "online_accuracy": _weighted_mean(curve[online], sizes[online]),
            "final_accuracy": _weighted_mean(curve[final], sizes[final]),
            "accepted_share": float((given != UNKNOWN).mean()),
            "pseudo_label_accuracy": _agreement(given, truth),
            "update_seconds": float(np.median(found.pop("seconds"))),
            "accepted": np.array([(chunk != UNKNOWN).mean() for chunk in kept["given"]]),
            "pseudo_accuracy": np.array(list(map(_agreement, kept["given"], kept["truth"]))),
        }

    def _score_held_out(self, net: SemiSupervisedELM, data: StreamDataModule, step: int) -> Tensor:
        if self._held_out is None:  # the front end is frozen, so its output is computed once
            test = data.normalized(data.split.test)
            self._held_out = net.features(test.x.to(net.mean.device)), test.y
        features, labels = self._held_out
        return self._score(net.forward_head(net.scale(features)), labels, step + 1)

    def _score(self, logits: Tensor, labels: Tensor, before_update: int) -> Tensor:
        logits, truth = logits.cpu(), labels.cpu().numpy()
        self._kept["curve"].append([_agreement(logits.argmax(1).numpy(), truth)])
        self._kept["curve_sizes"].append([(truth != UNKNOWN).sum()])
        self._kept["curve_updates"].append([before_update - 1])
        return logits.double().softmax(1)


def _agreement(labels: np.ndarray, truth: np.ndarray) -> float:
    both = (labels != UNKNOWN) & (truth != UNKNOWN)
    return float((labels == truth)[both].mean()) if both.any() else math.nan


def _weighted_mean(values: np.ndarray, sizes: np.ndarray) -> float:
    return float(np.nansum(values * sizes) / sizes.sum()) if sizes.any() else math.nan
