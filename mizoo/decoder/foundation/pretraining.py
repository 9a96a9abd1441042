"""What each foundation model saw in pretraining. braindecode's folders do not record it."""

from dataclasses import dataclass
from typing import Any

# Where the authors' band is unknown. It removes drift and keeps everything else.
_WIDE = (0.5, 75.0)


@dataclass(frozen=True)
class Pretraining:
    """The input that a class's published weights expect.

    Attributes:
        marker: The start of a tensor's name that only this class has.
        sfreq: The rate in Hz.
        band: The pass band in Hz.
        scale: Multiplies microvolts.
        scaling: Instead, one of `inputs.SCALINGS`.
        reference: As in a Recipe.
        whole_patches: Whether trials must be a multiple of `patch_size` long.
        longest: The most samples that a trial may have.
        bound: Layers whose weights belong to one montage.
        spare: Layers that pretraining may have left, and that classifying does not use.
        fresh: Layers that classifying adds, besides the head.
        data: The public motor-imagery data sets that it saw, by its paper. The others saw
            clinical or sleep recordings alone.
        licence: The Hub's name for its weights' licence, where that limits their use.
        note: For the model card.
    """

    marker: str = ""
    sfreq: float | None = None
    band: tuple[float, float] | None = None
    scale: float = 1.0
    scaling: str | None = None
    reference: str = "recorded"
    whole_patches: bool = False
    longest: int | None = None
    bound: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    fresh: tuple[str, ...] = ()
    data: tuple[str, ...] = ()
    licence: str | None = None
    note: str | None = None


_CONTEXT = ("transformer", "pos_encoder")
_JEPA: dict[str, Any] = {"sfreq": 128, "band": (0.5, 40), "data": ("Lee2019_MI",)}
# The first marker that is found names the class.
FOUNDATIONS = {
    "Labram": Pretraining(
        "temporal_embedding",
        200,
        (0.1, 75),
        0.01,
        whole_patches=True,
        spare=("norm",),
        fresh=("fc_norm",),
        data=("eegmmidb",),
    ),
    "CBraMod": Pretraining("proj_out.", 200, (0.3, 75), 0.01, whole_patches=True),
    "BIOT": Pretraining(
        "encoder.channel_tokens.",
        200,
        _WIDE,
        scaling="percentile",
        bound=("encoder.channel_tokens",),
    ),
    "EEGPT": Pretraining(
        "target_encoder.",
        256,
        _WIDE,
        1e-3,
        reference="average",
        bound=("chan_proj",),
        data=("eegmmidb", "Schirrmeister2017"),
    ),
    "REVE": Pretraining(
        "mlp4d.",
        200,
        (0.5, 99.5),
        scaling="clipped-z-score",
        spare=("cls_query_token",),
        data=(
            *("AlexMI", "BNCI2014_004", "BNCI2015_001", "BNCI2015_004", "Cho2017", "Lee2019_MI"),
            *("Liu2024", "Ofner2017", "Schirrmeister2017", "Shin2017A", "Weibo2014", "Zhou2016"),
        ),
        licence="other",
        note="REVE's weights come under a responsible-use licence. Read it before sharing these.",
    ),
    "LUNA": Pretraining(
        "channel_location_embedder.",
        256,
        (0.1, 75),
        scaling="z-score",
        whole_patches=True,
        spare=("decoder_head", "channel_emb"),
        licence="cc-by-nd-4.0",
        note="LUNA's weights are under CC BY-ND 4.0, so weights tuned from them may not be shared.",
    ),
    "EEGDINO": Pretraining("global_tokens", 200, _WIDE, 0.01, whole_patches=True),
    "CodeBrain": Pretraining("lm_head_t.", 200, _WIDE, 0.01, whole_patches=True),
    "STEEGFormer": Pretraining(
        "channel_pos.",
        128,
        _WIDE,
        scaling="z-score",
        longest=768,
        data=(
            *("BNCI2014_001", "BNCI2014_004", "Cho2017"),
            *("Kaya2018", "Schirrmeister2017", "Stieger2021"),
        ),
    ),
    "BENDR": Pretraining("contextualizer.", 256, _WIDE, scaling="min-max"),
    "SignalJEPA_Contextual": Pretraining(
        "transformer.decoder.", **_JEPA, bound=("pos_encoder.pos_encoder_spat",)
    ),
    "SignalJEPA_PreLocal": Pretraining(
        "spatial_conv.1.", **_JEPA, bound=("spatial_conv",), spare=_CONTEXT
    ),
    "SignalJEPA_PostLocal": Pretraining("feature_encoder.", **_JEPA, spare=_CONTEXT),
}
# Wrappers that interpolate any montage onto their backbone's.
INTERPOLATED = {
    "Labram": "InterpolatedLaBraM",
    "BIOT": "InterpolatedBIOT",
    "EEGPT": "InterpolatedEEGPT",
    "BENDR": "InterpolatedBENDR",
}


def backbone_of(class_name: str) -> str:
    """Name the class that an interpolating one wraps; any other is its own backbone."""
    return {wrapper: name for name, wrapper in INTERPOLATED.items()}.get(class_name, class_name)


def pretraining_of(class_name: str) -> Pretraining:
    """Look a class up. Of any other than a foundation model, nothing is known."""
    return FOUNDATIONS.get(backbone_of(class_name), Pretraining())
