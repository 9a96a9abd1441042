"""Gradient-boosted trees: fitted by XGBoost, then stored and evaluated as tensors."""

import json
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, import_extra
from mizoo.nets.base import Network
from mizoo.nets.registry import register

_DEEPEST = 12


class _Forest(nn.Module):
    """Sums complete binary trees, stored in heap order: node `i` has children `2i+1`, `2i+2`."""

    columns: Tensor
    thresholds: Tensor
    leaves: Tensor

    def __init__(self, rounds: int, groups: int, depth: int) -> None:
        super().__init__()
        self.groups, self.depth = groups, depth
        n_trees, n_splits = rounds * groups, 2**depth - 1
        self.register_buffer("columns", torch.zeros(n_trees, n_splits, dtype=torch.int64))
        self.register_buffer("thresholds", torch.zeros(n_trees, n_splits))
        self.register_buffer("leaves", torch.zeros(n_trees, n_splits + 1))

    def forward(self, rows: Tensor) -> Tensor:
        """Return the margins `(batch, groups)`."""
        n_trees, n_splits = self.columns.shape
        trees = torch.arange(n_trees, device=rows.device)
        nodes = torch.zeros_like(trees).expand(rows.shape[0], -1)
        for _ in range(self.depth):
            right = rows.gather(1, self.columns[trees, nodes]) >= self.thresholds[trees, nodes]
            nodes = 2 * nodes + 1 + right.long()
        return self.leaves[trees, nodes - n_splits].unflatten(1, (-1, self.groups)).sum(1)

    def copy_booster(self, booster: Any) -> None:
        trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"][
            "trees"
        ]
        for index, tree in enumerate(trees):
            left, right = np.array(tree["left_children"]), np.array(tree["right_children"])
            # XGBoost keeps a leaf's value where a split keeps its threshold.
            columns, values = np.array(tree["split_indices"]), np.array(tree["split_conditions"])
            levels = [np.zeros(1, dtype=int)]
            for _ in range(self.depth):
                nodes = levels[-1][:, None]
                children = np.hstack([left[nodes], right[nodes]])
                # An early leaf becomes both of its own children.
                levels.append(np.where(children < 0, nodes, children).ravel())
            splits = np.concatenate(levels[:-1])
            self.columns[index] = torch.from_numpy(columns[splits])
            self.thresholds[index] = torch.from_numpy(values[splits])
            self.leaves[index] = torch.from_numpy(values[levels[-1]])


@register("xgboost")
class BoostedTrees(Network):
    """XGBoost on the flattened trial. Fitting needs the `xgboost` extra; decoding does not.

    Args:
        trees: Boosting rounds.
        depth: Depth of each tree.
        rate: Learning rate.
        bins: Candidate thresholds per feature.
    """

    def __init__(
        self, *, trees: int = 200, depth: int = 4, rate: float = 0.1, bins: int = 256, **signal: Any
    ) -> None:
        super().__init__(**signal)
        if trees < 1 or not 1 <= depth <= _DEEPEST or rate <= 0 or bins < 2:
            raise MizooError(
                f"Boosting needs trees >= 1, a depth of 1 to {_DEEPEST}, rate > 0 and bins >= 2, "
                f"not trees={trees}, depth={depth}, rate={rate}, bins={bins}."
            )
        self.trees, self.rate, self.bins = trees, rate, bins
        self.forest = _Forest(trees, 1 if self.n_outputs == 2 else self.n_outputs, depth)
        self.head = nn.Linear(self.forest.groups, self.n_outputs).requires_grad_(False)

    def tabulate(self, x: Tensor) -> Tensor:
        """Return the columns that the trees split on."""
        return x.flatten(1)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.forest(self.tabulate(x))

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        """Grow the trees on all training trials."""
        xgboost = import_extra("xgboost", "xgboost", "Fitting boosted trees")
        settings: dict[str, Any] = {
            "max_depth": self.forest.depth,
            "eta": self.rate,
            "max_bin": self.bins,
            "nthread": torch.get_num_threads(),
        }
        # Both base scores stand for a margin of 0, so the trees are the whole model.
        if self.n_outputs == 2:
            settings |= {"objective": "binary:logistic", "base_score": 0.5}
        else:
            settings |= {
                "objective": "multi:softprob",
                "base_score": 0,
                "num_class": self.n_outputs,
            }
        table = xgboost.DMatrix(self.tabulate(x).float().cpu().numpy(), y.cpu().numpy())
        self.forest.copy_booster(xgboost.train(settings, table, self.trees))
        weight = torch.eye(self.n_outputs)[:, -self.forest.groups :]
        self.head.load_state_dict({"weight": weight, "bias": torch.zeros(self.n_outputs)})


@register("pca-xgboost")
class PCABoostedTrees(BoostedTrees):
    """XGBoost on the principal components of the flattened trial.

    Args:
        variance: Share of the training variance that the components keep.
        n_components: Set by fitting, and saved so that the network can be rebuilt.
        trees: Boosting rounds.
        depth: Depth of each tree.
        rate: Learning rate.
        bins: Candidate thresholds per feature.
    """

    mean: Tensor
    components: Tensor

    def __init__(
        self,
        *,
        variance: float = 0.95,
        n_components: int = 1,
        trees: int = 200,
        depth: int = 4,
        rate: float = 0.1,
        bins: int = 256,
        **signal: Any,
    ) -> None:
        super().__init__(trees=trees, depth=depth, rate=rate, bins=bins, **signal)
        if not 0 < variance < 1:
            raise MizooError(f"variance must lie between 0 and 1, not {variance!r}.")
        self.variance = variance
        self.register_buffer("mean", torch.zeros(self.n_chans * self.n_times))
        self.register_buffer("components", torch.zeros(n_components, len(self.mean)))
        self.register_load_state_dict_pre_hook(_resize_components)

    def tabulate(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):  # rounding would cross the splits
            return (x.flatten(1) - self.mean) @ self.components.T

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        """Find the components, then grow the trees on them."""
        from sklearn.decomposition import PCA

        rows = x.flatten(1).double().cpu().numpy()
        solver = "covariance_eigh" if len(rows) > rows.shape[1] else "full"
        pca = PCA(self.variance, svd_solver=solver).fit(rows)
        self.mean = torch.tensor(pca.mean_).to(self.mean)
        self.components = torch.tensor(np.ascontiguousarray(pca.components_)).to(self.mean)
        super().fit(x, y)

    def fitted_args(self) -> dict[str, Any]:
        return {"n_components": len(self.components)}


def _resize_components(
    net: PCABoostedTrees, state: dict[str, Tensor], prefix: str, *_: Any
) -> None:
    """Let an unfitted network take a fitted one's state, from a checkpoint or another process."""
    if (saved := state.get(f"{prefix}components")) is not None:
        net.components = net.mean.new_zeros(len(saved), len(net.mean))
