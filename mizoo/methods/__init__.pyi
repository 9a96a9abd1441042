from .base import Method
from .closed_form import ClosedForm
from .distillation import Distillation
from .domain_adaptation import DomainAdaptation
from .few_shot import FewShot
from .finetuning import FineTuning
from .hscnn import DenseDecay
from .online_elm import OnlineELM
from .pretraining import Pretraining
from .supervised import Supervised

__all__ = [
    "ClosedForm",
    "DenseDecay",
    "Distillation",
    "DomainAdaptation",
    "FewShot",
    "FineTuning",
    "Method",
    "OnlineELM",
    "Pretraining",
    "Supervised",
]
