"""How each pretrained model takes a recording's channels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.foundation.pretraining import pretraining_of
from mizoo.decoder.foundation.saved import Saved
from mizoo.io.channels.names import canonical, is_standard, positions

_TEN_TWENTY = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()  # noqa: SIM905


@dataclass(frozen=True)
class Montage:
    """A recording's channels as one model takes them.

    Attributes:
        channels: The electrodes to use, in order.
        args: What the network must be told about them.
        rows: For each of the model's inputs, its place in the saved montage. None if one has no
            place there: then layers that are bound to that montage must be learnt again.
    """

    channels: Sequence[str]
    args: dict[str, Any] = field(default_factory=dict)
    rows: Sequence[int] | None = None


def fit_montage(saved: Saved, available: Sequence[str]) -> Montage:
    """Choose among the channels. Given its own choice, it chooses the same again."""
    if saved.class_name.startswith("Interpolated"):
        return Montage([name for name in available if is_standard(name)])
    pretraining = pretraining_of(saved.class_name)
    usual = _any_channels if pretraining.marker and not pretraining.bound else _saved_if_present
    montage = _BY_CLASS.get(saved.class_name, usual)(saved, available)
    if not montage.channels:
        raise MizooError(
            f"{saved.class_name} knows none of the channels {listing(available)}. "
            "Give them 10-05 names with --data.reading '{rename: OLD=NEW}'"
        )
    return montage


def _any_channels(saved: Saved, available: Sequence[str]) -> Montage:
    return Montage(available)


def _saved_if_present(saved: Saved, available: Sequence[str]) -> Montage:
    if saved.channels is None:
        same_count = saved.n_chans == len(available)
        return Montage(available, rows=range(len(available)) if same_count else None)
    if set(saved.channels) <= set(available):
        return Montage(saved.channels, rows=range(len(saved.channels)))
    if not pretraining_of(saved.class_name).bound:
        lacking = [name for name in saved.channels if name not in available]
        raise MizooError(f"it was trained with {listing(lacking)}, which the data lacks")
    if set(available) <= set(saved.channels):
        return Montage(available, rows=[saved.channels.index(name) for name in available])
    return Montage(available)


def _among(known: Iterable[str], available: Sequence[str]) -> list[str]:
    upper = {name.upper() for name in known}
    return [name for name in available if name.upper() in upper]


def _labram(saved: Saved, available: Sequence[str]) -> Montage:
    from braindecode.models.labram import LABRAM_CHANNEL_ORDER

    return Montage(_among(LABRAM_CHANNEL_ORDER, available))


def _eegpt(saved: Saved, available: Sequence[str]) -> Montage:
    from braindecode.models.eegpt import EEGPT_CHANNELS

    if saved.setting("chan_proj_type") != "none":
        return _saved_if_present(saved, available)
    # Pretraining used 58 of its slots. A model tuned on a montage of its own has trained those too.
    tuned = saved.channels if len(saved.channels or ()) != len(EEGPT_CHANNELS) else None
    untrained = {"AF7", "AF8", "PO5", "PO6"} - {*(tuned or ())}
    return Montage(_among({*EEGPT_CHANNELS} - untrained, available))


def _biot(saved: Saved, available: Sequence[str]) -> Montage:
    """Derive the bipolar pairs that it knows, if the data has at least half of them."""
    from braindecode.models.biot import BIOT_CHANNEL_ORDER

    n_tokens = len(saved.tensors.get("encoder.channel_tokens.weight", ()))
    names = saved.channels or (BIOT_CHANNEL_ORDER[:n_tokens] if n_tokens in (16, 18) else ())
    pairs = [[canonical(end) for end in name.split("-")] for name in names]
    rows = [i for i, pair in enumerate(pairs) if len(pair) == 2 and set(pair) <= set(available)]
    if not rows or 2 * len(rows) < len(pairs):
        if names and not saved.channels:
            return Montage(available)
        return _saved_if_present(saved, available)
    used = {end for row in rows for end in pairs[row]}
    derived = {"input_montage": ["-".join(pairs[row]) for row in rows]}
    return Montage([name for name in available if name in used], derived, rows)


def _bendr(saved: Saved, available: Sequence[str]) -> Montage:
    """Its 19 electrodes in its order, and a last channel for amplitude that stays at zero."""
    from braindecode.models.bendr import BENDR_CHANNEL_ORDER

    order = [canonical(name) for name in BENDR_CHANNEL_ORDER]
    if saved.n_chans not in (None, len(order)):
        return _saved_if_present(saved, available)
    return Montage(_among(order, available), {"input_montage": order})


def _eegdino(saved: Saved, available: Sequence[str]) -> Montage:
    """It knows channels only by their order, and has room for few."""
    if saved.channels and set(saved.channels) <= set(available):
        return Montage(saved.channels)
    if len(available) <= saved.setting("n_channel_embeddings"):
        return Montage(available)
    return Montage([name for name in _TEN_TWENTY if name in available])


def _jepa(saved: Saved, available: Sequence[str]) -> Montage:
    from braindecode.models.signal_jepa import _PRETRAIN_CHS_INFO

    if not any(name.startswith("pos_encoder.pos_encoder_spat.") for name in saved.tensors):
        return Montage([n for n in available if is_standard(n)], {"channel_embedding": "scratch"})
    if saved.setting("channel_embedding") == "pretrain_aligned":
        known = [channel["ch_name"] for channel in _PRETRAIN_CHS_INFO]
        return Montage(_among(known, available), rows=range(len(known)))
    return _saved_if_present(saved, [name for name in available if is_standard(name)])


def _jepa_pre_local(saved: Saved, available: Sequence[str]) -> Montage:
    """Its spatial filters are not part of pretraining."""
    tuned = any(name.startswith("spatial_conv.") for name in saved.tensors)
    return _saved_if_present(saved, available) if tuned else Montage(available)


def _luna(saved: Saved, available: Sequence[str]) -> Montage:
    placed = [name for name in available if is_standard(name)]
    return Montage(placed, {"input_positions": positions(placed).round(6).tolist()})


def _reve(saved: Saved, available: Sequence[str]) -> Montage:
    """Look the positions up in its authors' table now, so that the Decoder need not."""
    from braindecode.models.reve import RevePositionBank

    try:
        bank = RevePositionBank()
    except Exception as error:
        raise MizooError(
            "braindecode could not fetch REVE's electrode positions. Check the connection, or set "
            "REVE_POSITIONS_PATH to a folder that holds reve_positions.json"
        ) from error
    places = {name.upper(): bank.embedding[row].tolist() for name, row in bank.mapping.items()}
    channels = _among(places, available)
    return Montage(channels, {"input_positions": [places[name.upper()] for name in channels]})


def _steegformer(saved: Saved, available: Sequence[str]) -> Montage:
    """Give each channel its slot: from the config if that tells, else from the authors' list."""
    slots = saved.setting("chan_pos_idx")
    if slots is not None and saved.channels and len(slots) == len(saved.channels):
        by_name = {name.upper(): slot for name, slot in zip(saved.channels, slots, strict=True)}
    elif slots is not None and len(slots) == len(available):
        return Montage(available)
    else:
        by_name = _published_slots(saved)
    channels = _among(by_name, available)
    return Montage(channels, {"chan_pos_idx": [by_name[name.upper()] for name in channels]})


def _published_slots(saved: Saved) -> dict[str, int]:
    from braindecode.models import steegformer

    fix = "Give each channel's slot with --model.net_args '{chan_pos_idx: [...]}'"
    try:
        names = steegformer.STEEGFORMER_CHANNEL_ORDER
    except Exception as error:
        raise MizooError(f"braindecode could not fetch its list of channels. {fix}") from error
    if "n_chans_pos" in saved.args:  # not the default, which the list is for
        raise MizooError(f"the names of its channel slots are not published. {fix}")
    return {name.upper(): slot for slot, name in enumerate(names)}


_BY_CLASS: dict[str, Callable[[Saved, Sequence[str]], Montage]] = {
    "BENDR": _bendr,
    "BIOT": _biot,
    "EEGDINO": _eegdino,
    "EEGPT": _eegpt,
    "Labram": _labram,
    "LUNA": _luna,
    "REVE": _reve,
    "SignalJEPA_Contextual": _jepa,
    "SignalJEPA_PreLocal": _jepa_pre_local,
    "STEEGFormer": _steegformer,
}
