"""Models that are fitted with no gradient: CSP, tangent space, xDAWN, boosted trees."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
