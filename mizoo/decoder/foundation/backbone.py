"""Pretrained braindecode weights, which become a Decoder once the data is known."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError, listing
from mizoo.common.files import StrPath
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.foundation.montages import fit_montage
from mizoo.decoder.foundation.pretraining import Pretraining, pretraining_of
from mizoo.decoder.foundation.saved import Saved, read_saved
from mizoo.decoder.foundation.tensors import copy_tensors
from mizoo.decoder.limits import check_network_size
from mizoo.decoder.loading import load, locate
from mizoo.nets.braindecode.adapter import BraindecodeNetwork
from mizoo.nets.registry import BRAINDECODE_PREFIX
from mizoo.signal.recipe import Recipe
from mizoo.zoo.folder import WEIGHTS, braindecode_config

log = logging.getLogger(__name__)

_HUB_FILE = re.compile(r"(?P<repo>\w[\w.-]*/\w[\w.-]*)/(?P<file>\w[\w.-]*\.safetensors)")
_USUAL = {"PulpBio/LUNA": "PulpBio/LUNA/LUNA_base.safetensors"}  # it holds three sizes
_NEW_VALUES = 1 << 26  # room for a head that reads every token
_TOP_OF_BAND = 0.48  # of the rate, where the pretraining band does not fit under half of it


def load_start(
    name: StrPath,
    net: str = "",
    net_args: Mapping[str, Any] | None = None,
    trust_code: bool = False,
) -> "Decoder | Backbone":
    """Load what training starts from: a Decoder, or a braindecode model.

    Args:
        name: What `mizoo.load` takes, a folder or Hub repository written by braindecode, or a
            `.safetensors` file, which may be on the Hub as `owner/name/FILE.safetensors`.
        net: `braindecode/<Class>`, to choose the class. By default it is recognised.
        net_args: Arguments for that class, which overrule its config.
        trust_code: As for `mizoo.load`.
    """
    path, public_name = Path(name).expanduser(), None
    if path.suffix == ".safetensors" and path.is_file():
        config = braindecode_config(path.parent) if path.name == WEIGHTS else None
    elif not path.exists() and (match := _HUB_FILE.fullmatch(_USUAL.get(str(name), str(name)))):
        from mizoo.zoo.hub import download_file

        path, public_name, config = download_file(match["repo"], match["file"]), match["repo"], None
    else:
        folder, public_name, _ = locate(name, braindecode=True)
        path, config = folder / WEIGHTS, braindecode_config(folder)
        if config is None:
            return load(name, trust_code)
    chosen = net.removeprefix(BRAINDECODE_PREFIX) if net.startswith(BRAINDECODE_PREFIX) else None
    with _naming(str(name)):
        saved = read_saved(path, config or {}, chosen, net_args or {})
    return Backbone(saved, str(name), public_name)


@dataclass(frozen=True)
class Backbone:
    """A braindecode model's weights, without a Recipe or a head.

    Attributes:
        saved: What was read.
        name: What the user called it.
        public_name: Its Hub repository; never a private path.
    """

    saved: Saved
    name: str
    public_name: str | None = None

    @property
    def pretraining(self) -> Pretraining:
        return pretraining_of(self.saved.class_name)

    @property
    def about(self) -> dict[str, Any]:
        """What a model card says of these weights: their terms, and the public data they saw."""
        known = self.pretraining
        notes = known.note and [known.note]
        about = {"credits": list(known.data), "licence": known.licence, "notes": notes}
        return {key: value for key, value in about.items() if value}

    def recipe(self, recorded: Recipe, asked: Mapping[str, Any]) -> Recipe:
        """Give data the rate, band, channels and trial length that these weights expect.

        Args:
            recorded: The data's channels, classes, window and own rate.
            asked: The fields that the user set. They fill in what is unknown of the model, and
                choose the band.
        """
        with _naming(self.name):
            sfreq = self._rate(asked.get("sfreq")) or recorded.sfreq
            channels = fit_montage(self.saved, recorded.channels).channels
            if self.pretraining.marker:
                fixed = {"normalize": "none", "reference": self.pretraining.reference}
            else:
                fixed = {"normalize": asked.get("normalize", "none")}
            recipe = replace(
                recorded,
                **fixed,  # type: ignore[arg-type]
                channels=channels,
                sfreq=sfreq,
                band=asked["band"] if "band" in asked else self._band(min(sfreq, recorded.sfreq)),
                window=self._window(recorded, sfreq, "window" in asked),
                required=None,
            )
        self._report(recorded, recipe, asked)
        return recipe

    def decoder(self, recipe: Recipe) -> Decoder:
        """Build the model for `recipe`, with these weights and an untrained head."""
        saved, pretraining = self.saved, self.pretraining
        with _naming(self.name):
            montage = fit_montage(saved, recipe.channels)
            if tuple(montage.channels) != tuple(recipe.channels):
                raise MizooError(f"the Recipe's channels must be {listing(montage.channels)}")
            scaling = {"input_scale": pretraining.scale, "input_scaling": pretraining.scaling}
            args: dict[str, Any] = {k: v for k, v in scaling.items() if v not in (None, 1)}
            args |= saved.args | montage.args
            net_name = BRAINDECODE_PREFIX + saved.class_name
            n_values = sum(tensor.numel() for tensor in saved.tensors.values()) + _NEW_VALUES
            check_network_size(net_name, recipe.net_shape, args, n_values)
            net = BraindecodeNetwork(saved.class_name, **recipe.net_shape, **args)
            new = copy_tensors(net.model, saved.tensors, pretraining, montage.rows)
        net.new_layers, args["new_layers"] = tuple(new), new
        for layer in set(new) & set(pretraining.bound):
            log.warning("%s: this montage is new to it, so %s starts afresh.", self.name, layer)
        if pretraining.note:
            log.warning("%s", pretraining.note)
        decoder = Decoder(recipe, net, net_name, args, about=self.about)
        decoder.public_name = self.public_name or f"braindecode's {saved.class_name}"
        return decoder

    def _rate(self, asked: float | None) -> float | None:
        """The config's rate, but the authors' for braindecode's copies, which may state another."""
        rates = [self.saved.sfreq, self.pretraining.sfreq]
        if (self.public_name or "").startswith("braindecode/"):
            rates.reverse()
        known = list(dict.fromkeys(rate for rate in rates if rate))
        if asked in known or not known:
            return asked
        if known[1:]:
            log.warning(
                "%s: its config and its authors disagree on its rate. Using %g Hz; "
                "--data.sfreq %g chooses the other.",
                self.name,
                *known,
            )
        return known[0]

    def _band(self, sfreq: float) -> tuple[float, float] | None:
        if self.pretraining.band is None:
            return None
        low, high = self.pretraining.band
        return low, high if 2 * high < sfreq else _TOP_OF_BAND * sfreq

    def _window(self, recorded: Recipe, sfreq: float, asked: bool) -> tuple[float, float]:
        saved, pretraining = self.saved, self.pretraining
        n_times = wanted = round(recorded.duration * sfreq)
        if not (pretraining.marker or asked):
            n_times = saved.n_times or n_times
        n_times = min(n_times, pretraining.longest or n_times)
        if pretraining.whole_patches:
            patch = saved.setting("patch_size")
            if n_times < patch:
                raise MizooError(f"it needs a --data.window of at least {patch / sfreq:g} s")
            n_times -= n_times % patch
            if (seconds := saved.tensors.get("temporal_embedding")) is not None:
                n_times = min(n_times, (seconds.shape[1] - 1) * patch)
        start, end = recorded.window
        return start, end if n_times == wanted else start + n_times / sfreq

    def _report(self, recorded: Recipe, recipe: Recipe, asked: Mapping[str, Any]) -> None:
        log.info(
            "%s takes %d channels at %g Hz, %s, from %g to %g s.",
            self.saved.class_name,
            len(recipe.channels),
            recipe.sfreq,
            "{:g}-{:g} Hz".format(*recipe.band) if recipe.band else "unfiltered",
            *recipe.window,
        )
        if unused := [name for name in recorded.channels if name not in recipe.channels]:
            log.info("It has no place for %s.", listing(unused))
        fields = ("sfreq", "normalize", "reference", "required")
        if ignored := [k for k in fields if k in asked and asked[k] != getattr(recipe, k)]:
            log.warning("The pretrained model fixes %s, which stay as it needs.", listing(ignored))
        if not self.pretraining.marker:
            log.warning(
                "%s does not record its unit or band. Unless it took microvolts as above, "
                "set --data.band and --model.net_args '{input_scale: ...}'.",
                self.name,
            )


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except MizooError as error:
        raise MizooError(f"Cannot start from {name}: {str(error).rstrip('.')}.") from error
    except (TypeError, IndexError, ZeroDivisionError) as error:
        raise MizooError(
            f"Cannot start from {name}: its config does not fit its class ({error}). "
            "Save it again, or correct it with --model.net_args."
        ) from error
