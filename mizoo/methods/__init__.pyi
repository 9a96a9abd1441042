from .base import Method
from .closed_form import ClosedForm
from .domain_adaptation import DomainAdaptation
from .few_shot import FewShot
from .online_elm import OnlineELM
from .supervised import Supervised

__all__ = ["ClosedForm", "DomainAdaptation", "FewShot", "Method", "OnlineELM", "Supervised"]
