"""The outcome families, a file for each.

To add one, subclass `Family`, list it here and add its name to `sdglm._settings.FamilyName`.
"""

from sdglm._families.binomial import Binomial
from sdglm._families.family import Family
from sdglm._families.gaussian import Gaussian
from sdglm._families.multinomial import Multinomial
from sdglm._families.poisson import Poisson
from sdglm._settings import FamilyName

__all__ = ["FAMILIES", "Family"]

FAMILIES: dict[FamilyName, Family] = {
    family.name: family for family in (Gaussian(), Binomial(), Poisson(), Multinomial())
}
