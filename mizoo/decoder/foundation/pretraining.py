"""What each foundation model saw in pretraining. braindecode's folders do not record it."""

from dataclasses import dataclass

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
    note: str | None = None


_CONTEXT = ("transformer", "pos_encoder")
# The first marker that is found names the class.
FOUNDATIONS = {
    "Labram": Pretraining("temporal_embedding", 200, (0.1, 75), 0.01, whole_patches=True),
    "CBraMod": Pretraining("proj_out.", 200, (0.3, 75), 0.01, whole_patches=True),
    "BIOT": Pretraining(
        "encoder.channel_tokens.",
        200,
        _WIDE,
        scaling="percentile",
        bound=("encoder.channel_tokens",),
    ),
    "EEGPT": Pretraining(
        "target_encoder.", 256, _WIDE, 1e-3, reference="average", bound=("chan_proj",)
    ),
    "REVE": Pretraining(
        "mlp4d.",
        200,
        (0.5, 99.5),
        scaling="clipped-z-score",
        spare=("cls_query_token",),
        note="REVE's weights come under a responsible-use licence. Read it before sharing these.",
    ),
    "LUNA": Pretraining(
        "channel_location_embedder.",
        256,
        (0.1, 75),
        scaling="z-score",
        whole_patches=True,
        spare=("decoder_head", "channel_emb"),
        note="LUNA's weights are under CC BY-ND 4.0, so weights tuned from them may not be shared.",
    ),
    "EEGDINO": Pretraining("global_tokens", 200, _WIDE, 0.01, whole_patches=True),
    "CodeBrain": Pretraining("lm_head_t.", 200, _WIDE, 0.01, whole_patches=True),
    "STEEGFormer": Pretraining("channel_pos.", 128, _WIDE, scaling="z-score", longest=768),
    "BENDR": Pretraining("contextualizer.", 256, _WIDE, scaling="min-max"),
    "SignalJEPA_Contextual": Pretraining(
        "transformer.decoder.", 128, (0.5, 40), bound=("pos_encoder.pos_encoder_spat",)
    ),
    "SignalJEPA_PreLocal": Pretraining(
        "spatial_conv.1.", 128, (0.5, 40), bound=("spatial_conv",), spare=_CONTEXT
    ),
    "SignalJEPA_PostLocal": Pretraining("feature_encoder.", 128, (0.5, 40), spare=_CONTEXT),
}
# Wrappers that interpolate any montage onto their backbone's.
INTERPOLATED = {
    "Labram": "InterpolatedLaBraM",
    "BIOT": "InterpolatedBIOT",
    "EEGPT": "InterpolatedEEGPT",
    "BENDR": "InterpolatedBENDR",
}


def pretraining_of(class_name: str) -> Pretraining:
    """Look a class up. Of any other than a foundation model, nothing is known."""
    backbones = {wrapper: backbone for backbone, wrapper in INTERPOLATED.items()}
    return FOUNDATIONS.get(backbones.get(class_name, class_name), Pretraining())
