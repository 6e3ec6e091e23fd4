"""A network's Gaussian: a joint model for each of its overlapping blocks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._base.processes import Later, each_part
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.joint.model import JointModel, JointPlan, centred, fit_joint
from tsem._method.fit.loop import Stopping, Trace
from tsem._method.fit.network.neighbourhoods import (
    CommonFactors,
    Neighbourhood,
    choose_neighbourhoods,
)

T = TypeVar("T")

_SURENESS_POWER, _MOST_SURER = 4, 1.5  # of the own block's sd over another block's
_MOST_SHOWN = 4000  # columns of the lag matrix in ``gaussian``, beyond those of two shifts


def _alone(stretch: Stretch, work: Callable[[Stretch], T], /) -> list[T]:
    return [work(stretch)]


def _fit_block(
    stretch: Stretch, barred: Bools, plan: JointPlan, stopping: Stopping
) -> tuple[JointModel, Trace]:
    stretch = replace(stretch)  # What its passes keep then ends with this task.
    return fit_joint(plan, partial(_alone, stretch), stretch, barred, stopping)


def _on_copy(work: Callable[..., T], model: JointModel, stretch: Stretch) -> T:
    return work(model, replace(stretch))


def _estimate_afresh(model: JointModel, stretch: Stretch, stopping: Stopping) -> Estimate:
    return model.refit(partial(_alone, stretch), stopping, stretch)[0].estimate(stretch)


@dataclass(frozen=True)
class NetworkModel:
    loadings: Floats  # (p, factors)
    neighbourhoods: tuple[Neighbourhood, ...]
    models: tuple[JointModel, ...]

    @property
    def plan(self) -> JointPlan:
        return self.models[0].plan

    @property
    def barred(self) -> Bools:
        return self._own([model.barred.T for model in self.models]).T > 0

    def _cuts(self, stretch: Stretch) -> list[Later[Stretch]]:
        """Each block is cut only when it is worked on, as together they are twice the data."""
        factors = CommonFactors.of(stretch.x, self.loadings)
        return [Later(partial(each.cut, stretch, factors)) for each in self.neighbourhoods]

    def _each(self, work: Callable[[JointModel, Stretch], T], stretch: Stretch) -> list[T]:
        tasks = list(zip(self.models, self._cuts(stretch), strict=True))
        return each_part(partial(_on_copy, work), tasks)

    def _own(self, parts: Iterable[Floats | Bools]) -> Floats:
        """Take each channel, along the second axis, from the block that is for it."""
        joined = np.zeros(0)
        for each, part in zip(self.neighbourhoods, parts, strict=True):
            if not joined.size:
                joined = np.zeros((len(part), len(self.loadings), *part.shape[2:]))
            joined[:, each.channels[each.own]] = part[:, each.own]
        return joined

    def _pooled(self, estimates: Sequence[Estimate]) -> Estimate:
        """Average the blocks' means. One that is much less sure of a cell counts much less."""
        sd, log_volatility = (
            self._own(e.sd for e in estimates),
            self._own(e.log_volatility for e in estimates),
        )
        mean, plain_mean, total = np.zeros((3, *sd.shape))
        for each, own in zip(self.neighbourhoods, estimates, strict=True):
            members, channels = slice(len(each.channels)), each.channels
            sureness = (sd[:, channels] + 1e-12) / (own.sd[:, members] + 1e-12)
            weights = each.weights * sureness.clip(max=_MOST_SURER) ** _SURENESS_POWER
            mean[:, channels] += weights * own.mean[:, members]
            plain_mean[:, channels] += weights * own.plain_mean[:, members]
            total[:, channels] += weights
        return Estimate(mean / total, sd, plain_mean / total, log_volatility)

    def estimate(self, stretch: Stretch) -> Estimate:
        return self._pooled(self._each(JointModel.estimate, stretch))

    def estimate_afresh(self, stretch: Stretch, stopping: Stopping) -> Estimate:
        """Fit each block's structure to the stretch, and then estimate it, in one task."""
        return self._pooled(self._each(partial(_estimate_afresh, stopping=stopping), stretch))

    def plain_mean(self, stretch: Stretch) -> Floats:
        return self._own(self._each(JointModel.plain_mean, stretch))

    def residuals(self, stretch: Stretch) -> Floats:
        return self._own(self._each(JointModel.residuals, stretch))

    def scores(self, stretch: Stretch, seeds: list[int], vary_parameters: bool) -> Floats:
        """Draw paths as ``JointModel`` does. The blocks share their noise, and so move together."""
        p, factors = self.loadings.shape
        wider = replace(stretch, x=np.empty((len(stretch.x), p + factors)))
        noise = np.stack([wider.noise(seed) for seed in seeds], axis=2)
        return self._own(
            model.scores(
                cut.make(),
                seeds,
                vary_parameters,
                np.hstack([noise[:, each.channels], each.mixes.T @ noise[:, p:]]),
            )
            for each, model, cut in zip(
                self.neighbourhoods, self.models, self._cuts(stretch), strict=True
            )
        )

    def correlated(self, noise: Floats) -> Floats:
        """The summaries come last in a block, so they do not move its channels here."""
        return self._own(
            model.correlated(np.pad(noise[:, each.channels], [(0, 0), (0, each.mixes.shape[1])]))
            for each, model in zip(self.neighbourhoods, self.models, strict=True)
        )

    def gaussian(self) -> tuple[tuple[int, ...], Floats, Floats]:
        """The lag matrix's first shifts, mean and covariance.

        Two channels that share no block are related through the factors alone.
        """
        p = len(self.loadings)
        shifts = self.models[0].plain.shifts[: max(2, _MOST_SHOWN // p)]
        count, total = len(shifts), np.zeros((len(shifts), p, len(shifts), p))
        weights, means, memory = np.zeros((p, p)), [], np.zeros((count, count))
        for each, model in zip(self.neighbourhoods, self.models, strict=True):
            _, mean, covariance = model.gaussian()
            members, width = len(each.channels), len(model.readings)
            own = covariance[: count * width, : count * width].reshape(count, width, count, width)
            pairs = np.outer(each.weights, each.weights)
            places = np.ix_(*[np.arange(count), each.channels] * 2)
            total[places] += pairs[:, None] * own[:, :members, :, :members]
            weights[np.ix_(each.channels, each.channels)] += pairs
            means.append(mean.reshape(-1, width)[:count])
            memory += own[:, members, :, members]
        covariance = np.kron(memory / (memory[0, 0] + 1e-300), self.loadings @ self.loadings.T)
        shaped, weights = covariance.reshape(total.shape), weights[:, None]
        np.divide(total, weights, out=shaped, where=weights > 0)
        return centred(shifts), self._own(means).ravel(), covariance


def fit_network(
    plan: JointPlan, stretch: Stretch, barred: Bools, stopping: Stopping
) -> tuple[NetworkModel, Trace]:
    loadings, neighbourhoods = choose_neighbourhoods(stretch.x)
    network = NetworkModel(loadings, tuple(neighbourhoods), ())
    tasks = []
    for each, cut in zip(neighbourhoods, network._cuts(stretch), strict=True):
        own = barred[each.channels]
        tasks.append((cut, np.vstack([own, *[own.all(axis=0)] * each.mixes.shape[1]])))
    done = each_part(partial(_fit_block, plan=plan, stopping=stopping), tasks)
    models, traces = zip(*done, strict=True)
    # A block that has settled keeps its last value.
    longest = max(len(each.loglik) for each in traces)
    loglik = sum(np.pad(each.loglik, (0, longest - len(each.loglik)), "edge") for each in traces)
    converged = all(each.converged for each in traces)
    return replace(network, models=models), Trace(np.asarray(loglik), converged)
