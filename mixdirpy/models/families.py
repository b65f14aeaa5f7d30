"""The model families by name."""

from mixdirpy._utils.checks import check_choice
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.models.max_linear import MaxLinear

FAMILIES: dict[str, type[MixtureModel]] = {
    "logistic": MixtureLogistic,
    "husler-reiss": MixtureHuslerReiss,
    "max-linear": MaxLinear,
}


def get_family(name: str) -> type[MixtureModel]:
    """Return the class of the family with this name."""
    return FAMILIES[check_choice("family", name, FAMILIES)]
