"""Give a pretrained network's head the classes of the data that it is fine-tuned on."""

import torch

from mizoo.data.batches import TrialSet
from mizoo.decoder.correction import fit_correction
from mizoo.nets.base import Network

_TRIALS_FOR_NEW_HEAD = 512
_STEPS_BESIDE_KNOWN_CLASSES = 10  # their logits are already large, and one cautious step is not


@torch.no_grad()
def warm_head(net: Network, trials: TrialSet, afresh: bool) -> None:
    """Fit a head's new classes by ridge regression: a gentle rate would never get there."""
    heads = net.linear_heads()
    if not heads:
        return
    batch = trials[
        torch.linspace(0, len(trials) - 1, min(len(trials), _TRIALS_FOR_NEW_HEAD)).long()
    ]
    features = torch.cat([net.eval().forward_features(x) for x in batch.x.split(64)])
    net.train()
    if features.shape[1] % sum(head.in_features for head in heads):
        return
    # Each head's features lie side by side, and a mirror image's come after them all.
    for head, own in zip(heads, features.split(heads[0].in_features, dim=1), strict=False):
        for weights in head.parameters() if afresh else ():
            weights.zero_()
        for _ in range(1 if afresh else _STEPS_BESIDE_KNOWN_CLASSES):
            fit = fit_correction(own, head(own), batch.y)
            for weights, change in zip(head.parameters(), fit, strict=False):  # it may lack a bias
                weights.add_(change)
