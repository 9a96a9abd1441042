"""Test-time adaptation: a network trains itself on the unlabelled trials that it decodes."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.nn.modules.dropout import _DropoutNd

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.decoder.model import Model, in_batches
from mizoo.losses.information import entropy, marginal_entropy
from mizoo.nets.base import Network

CONFIDENT = 0.7
"""T-TIME counts a trial for a class above this tempered probability."""
FIRST_STEP = 8
"""Online, this many trials are decided before the first step."""
MOMENTUM = 0.1
OFFLINE_EPOCHS = 5


@dataclass(frozen=True)
class TTA:
    """The settings of a method. `METHODS` holds the named ones; `dataclasses.replace` varies them.

    Attributes:
        trains: The weights that take gradient steps: `nothing`, the batch `norms`' scales and
            shifts, the `body` below the classifier, or `all`.
        batch: Trials in a step.
        balanced: Fill a batch with each predicted class alike. Otherwise it holds the latest
            trials, and a frequent class is split in two.
        lr: Adam's rate.
        temperature: Divides the logits, in the loss only.
        diversity: Reward an even spread of classes, as well as confidence.
        counts: Expect each class as often as it was confidently predicted, instead of evenly.
        dropout: Leave dropout on in a step.
        seed: Of dropout and of the order of trials.
    """

    trains: str
    batch: int = 8
    balanced: bool = True
    lr: float = 1e-3
    temperature: float = 1.0
    diversity: bool = True
    counts: bool = False
    dropout: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        check_option("part to train", self.trains, ("nothing", "norms", "body", "all"))
        if not (self.batch >= 2 and self.lr > 0 and self.temperature > 0):
            raise MizooError("tta needs a batch of 2 or more, and lr and temperature above 0.")


METHODS = {
    "adabn": TTA("nothing", dropout=False),
    "tent": TTA("norms", diversity=False, dropout=False),
    "t-time": TTA("all", temperature=2.0),
    "shot": TTA("body", batch=32, lr=1e-4),
}


def resolve(model: Model, tta: str | TTA | None, adapt: str) -> TTA | None:
    """Look a method up, and refuse one that the network or the mode cannot use."""
    if tta is None:
        return None
    if adapt == "none":
        raise MizooError("--tta learns from the recording, which --adapt none forbids.")
    if not isinstance(tta, TTA):
        check_option("tta method", tta, METHODS)
    method = tta if isinstance(tta, TTA) else METHODS[tta]
    net = model.net.voters()[0]
    if not _suits(net, method):
        needs = {"all": "weights", "body": "weights below its classifier"}
        usable = [name for name, other in METHODS.items() if _suits(net, other)]
        raise MizooError(
            f"--tta {tta if isinstance(tta, str) else method.trains} trains a network's "
            f"{needs.get(method.trains, 'batch norms')}, and {model.net_name} has none to train. "
            + (f"It can use: {listing(usable)}." if usable else "It can use no --tta method.")
            + " --adapt online and --adapt feedback suit every decoder."
        )
    return method


class SelfTraining:
    """Trains a Model in place. The members of an ensemble each learn from their own output."""

    def __init__(self, model: Model, method: TTA) -> None:
        self._model, self._method = model, method
        self._latest: list[deque[Tensor]] = [deque(maxlen=method.batch) for _ in model.outputs]
        self._n_seen = 0
        self._learners = [_Learner(member, method, model.outputs) for member in model.net.voters()]

    def learn(self, trial: Tensor, predicted: int, normalize: Callable[[Tensor], Tensor]) -> None:
        """Take a decided trial `(1, n_chans, n_times)`; `normalize` makes network input of it."""
        own = predicted if self._method.balanced else 0
        self._latest[own].appendleft(trial)
        self._n_seen += 1
        if self._n_seen >= FIRST_STEP:
            batch = self._batch(own)
            n_times = min(each.shape[-1] for each in batch)
            x = normalize(torch.cat([each[..., :n_times] for each in batch]))
            self._step(x, n_new=len(x) if self._n_seen == FIRST_STEP else 1)

    def fit(self, x: Tensor) -> None:
        """Go over all the normalised trials of a recording a few times, in a random order."""
        if len(x) < 2:
            return
        generator = torch.Generator().manual_seed(self._method.seed)
        for epoch in range(OFFLINE_EPOCHS):
            order = torch.randperm(len(x), generator=generator)
            if self._method.balanced:
                with torch.no_grad():
                    predicted = in_batches(self._model.logits, x).argmax(1)[order]
                classes = [order[predicted == label] for label in predicted.unique()]
                turns = torch.arange(len(x) // len(classes))
                order = torch.stack([rows[turns % len(rows)] for rows in classes], 1).flatten()
            for rows in order.tensor_split(max(1, len(x) // self._method.batch)):
                self._step(x[rows], n_new=0 if epoch else len(rows))

    def _batch(self, newest: int) -> list[Tensor]:
        """Take the latest trials of each class in turn, while a second class has any left."""
        turns = list(zip_longest(*self._latest[newest:], *self._latest[:newest]))
        if self._method.balanced:
            del turns[max(FIRST_STEP, sorted(map(len, self._latest))[-2]) :]
        return [each for turn in turns for each in turn if each is not None][: self._method.batch]

    def _step(self, x: Tensor, n_new: int) -> None:
        """Take one step on normalised trials, of which the first `n_new` are in their first."""
        model = self._model
        with torch.no_grad():
            offset = 0.0 if model.correction is None else model.correction(model.features(x))
        for learner in self._learners:
            learner.step(x.to(model.device), offset, n_new)


class _Learner:
    def __init__(self, net: Network, method: TTA, outputs: list[int]) -> None:
        self._net, self._method, self._outputs = net, method, outputs
        self._norms = _norms(net)
        self._in_training: list[nn.Module] = [*self._norms]
        if method.dropout:
            self._in_training += [m for m in net.modules() if isinstance(m, _DropoutNd)]
        self._weights = _weights(net, method.trains)
        self._optimiser = None
        if self._weights:
            self._optimiser = torch.optim.Adam(self._weights, method.lr, fused=True)
        self._counts = torch.zeros(len(outputs))
        self._n_steps = 0

    def step(self, x: Tensor, offset: Tensor | float, n_new: int) -> None:
        with self._training(x.device), torch.set_grad_enabled(self._optimiser is not None):
            logits = (self._net(x).cpu() + offset)[:, self._outputs] / self._method.temperature
            if self._optimiser is None:
                return
            loss = entropy(logits).mean()
            if self._method.diversity:
                loss = loss - marginal_entropy(logits, self._counts * self._method.counts)
            if loss.isfinite():
                loss.backward(inputs=self._weights)
                self._optimiser.step()
                self._optimiser.zero_grad()
        self._counts += (logits[:n_new].softmax(1) > CONFIDENT).sum(0)

    @contextmanager
    def _training(self, device: torch.device) -> Iterator[None]:
        """Switch norms and dropout on, with random numbers that neither read nor move torch's."""
        momenta = [norm.momentum for norm in self._norms]
        self._n_steps += 1
        try:
            for norm in self._norms:
                norm.momentum = MOMENTUM
            for module in self._in_training:
                module.training = True
            gpus = [device.index or 0] if device.type == "cuda" else []
            generator = torch.cuda.default_generators[gpus[0]] if gpus else torch.default_generator
            with torch.random.fork_rng(devices=gpus):
                generator.manual_seed(self._method.seed * 1_000_003 + self._n_steps)
                yield
        finally:
            for norm, momentum in zip(self._norms, momenta, strict=True):
                norm.momentum = momentum
            for module in self._in_training:
                module.training = False


def _norms(net: Network) -> list[_BatchNorm]:
    if net.can("fit"):  # what was fitted on top of a backbone holds only while it stays
        return []
    return [module for module in net.modules() if isinstance(module, _BatchNorm)]


def _weights(net: Network, trains: str) -> list[Tensor]:
    head = [weight for layer in net.head_layers() for weight in layer.parameters()]
    every = head if net.can("fit") else list(net.parameters())
    chosen = {
        "nothing": [],
        "norms": [weight for norm in _norms(net) for weight in norm.parameters()],
        "body": [weight for weight in every if all(weight is not own for own in head)],
        "all": every,
    }
    return [weight for weight in chosen[trains] if weight.requires_grad]


def _suits(net: Network, method: TTA) -> bool:
    return bool(_norms(net) if method.trains == "nothing" else _weights(net, method.trains))
