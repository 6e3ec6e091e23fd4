"""A network's blocks: cut a stretch into them, and join what they say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from tsem._base.arrays import Floats
from tsem._base.processes import Later, each_part
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.network.neighbourhoods import (
    CommonFactors,
    Neighbourhood,
)
from tsem._method.fit.posterior import Estimate

T = TypeVar("T")

# A block's mean counts by this power of the own block's sd over its own, up to this ratio.
_PRECISION_POWER, _MOST_RATIO = 4, 1.5


def _in_workspace(work: Callable[[JointModel, Workspace], T], model: JointModel, cut: Stretch) -> T:
    return work(model, Workspace(cut))


def pooling_weights(block: Neighbourhood, own_sd: Floats, sd: Floats) -> Floats:
    """Weigh a block's means, whose sds are ``sd``, against those of each channel's own block."""
    ratios = (own_sd[..., block.channels] + 1e-12) / (sd[..., : len(block.channels)] + 1e-12)
    return np.asarray(block.weights * ratios.clip(max=_MOST_RATIO) ** _PRECISION_POWER)


@dataclass(frozen=True)
class Blocks:
    """Overlapping sets of channels, each with a joint model. Each channel is the own of one."""

    loadings: Floats  # (p, factors)
    neighbourhoods: tuple[Neighbourhood, ...]
    models: tuple[JointModel, ...]

    def cuts(self, stretch: Stretch) -> list[Later[Stretch]]:
        """Each block is cut only when it is worked on, as together they are twice the data."""
        factors = CommonFactors.of(stretch.x, self.loadings)
        return [Later(partial(each.cut, stretch, factors)) for each in self.neighbourhoods]

    def each(self, work: Callable[[JointModel, Workspace], T], stretch: Stretch) -> list[T]:
        tasks = list(zip(self.models, self.cuts(stretch), strict=True))
        return each_part(partial(_in_workspace, work), tasks)

    def own(self, parts: Sequence[Floats]) -> Floats:
        """Take each channel, along the second axis, from its own block."""
        joined = np.zeros((len(parts[0]), len(self.loadings)))
        for each, part in zip(self.neighbourhoods, parts, strict=True):
            joined[:, each.channels[each.own]] = part[:, each.own]
        return joined

    def pooled(self, estimates: Sequence[Estimate]) -> Estimate:
        """Average the blocks' means. The sds and the volatility are those of the own block."""
        sd = self.own([each.sd for each in estimates])
        mean, plain_mean, total = np.zeros((3, *sd.shape))
        for each, own in zip(self.neighbourhoods, estimates, strict=True):
            members, weights = slice(len(each.channels)), pooling_weights(each, sd, own.sd)
            mean[:, each.channels] += weights * own.mean[:, members]
            plain_mean[:, each.channels] += weights * own.plain_mean[:, members]
            total[:, each.channels] += weights
        log_volatility = self.own([each.log_volatility for each in estimates])
        plain_sds = [each.plain_sd for each in estimates if each.plain_sd is not None]
        plain_sd = self.own(plain_sds) if plain_sds else None
        return Estimate(mean / total, sd, plain_mean / total, log_volatility, plain_sd=plain_sd)
