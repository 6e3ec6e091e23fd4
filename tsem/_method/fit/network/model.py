"""A network's Gaussian: a joint model for each of its overlapping blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.processes import each_part
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.covariance import nonsingular
from tsem._method.fit.inference.workspace import Stretches, Workspace
from tsem._method.fit.joint.em import JointPlan
from tsem._method.fit.joint.model import JointModel, centred, fit_joint
from tsem._method.fit.loop import Stopping, Trace
from tsem._method.fit.network.blocks import Blocks
from tsem._method.fit.network.neighbourhoods import choose_neighbourhoods
from tsem._method.fit.network.posterior import NetworkPosterior
from tsem._method.fit.posterior import Estimate, Posterior
from tsem._method.fit.protocol import LagGaussian
from tsem._method.fit.sample import Sample

T = TypeVar("T")

_MOST_SHOWN = 4000  # columns of the lag matrix in ``lag_moments``, which then takes 128 MB


def _fit_block(
    stretch: Stretch, barred: Bools, plan: JointPlan, stopping: Stopping
) -> tuple[JointModel, Trace]:
    work = Workspace(stretch)
    return fit_joint(plan, work, work, barred, stopping)


def _estimate_afresh(model: JointModel, work: Workspace, stopping: Stopping) -> Estimate:
    return model.refit(work, stopping, work.stretch)[0].condition(work).estimate


def _residuals(model: JointModel, work: Workspace) -> Floats:
    return model.residuals(work.stretch)


def _on_block(blocks: Blocks, number: int, work: Callable[[Workspace], T], whole: Workspace) -> T:
    return work(Workspace(blocks.cuts(whole.stretch)[number].make()))


@dataclass(frozen=True)
class NetworkModel(Blocks, LagGaussian):
    """A composite likelihood: each block is fitted as if it were the whole series."""

    in_blocks = True

    def with_models(self, fits: Sequence[tuple[JointModel, Trace]]) -> tuple[Self, Trace]:
        models, traces = zip(*fits, strict=True)
        # A block that has settled keeps its last value.
        longest = max(len(each.loglik) for each in traces)
        loglik = sum(np.pad(own.loglik, (0, longest - len(own.loglik)), "edge") for own in traces)
        converged = all(each.converged for each in traces)
        return replace(self, models=models), Trace(np.asarray(loglik), converged)

    @property
    def lags(self) -> tuple[int, ...]:
        return self.models[0].lags

    def channel_order(self, p: int) -> Ints:
        return np.concatenate([each.channels[each.own] for each in self.neighbourhoods])

    def condition(self, work: Workspace) -> NetworkPosterior:
        return NetworkPosterior(self, work.stretch)

    def plain_mean(self, work: Workspace) -> Floats:
        return self.own(self.each(JointModel.plain_mean, work.stretch))

    def refit(self, stretches: Stretches, stopping: Stopping) -> tuple[Self, Trace]:
        def of_block(number: int) -> Stretches:
            return lambda work: stretches(partial(_on_block, self, number, work))

        return self.with_models(
            [own.refit(of_block(i), stopping) for i, own in enumerate(self.models)]
        )

    def held_out(self, rest: Sample, warm: Stopping, cold: Stopping) -> list[Posterior]:
        work = partial(_estimate_afresh, stopping=cold)
        posterior = self.condition(rest.first)  # Its paths need no refit, as they have no mean.
        posterior.estimate = self.pooled(self.each(work, rest.stretches[0]))
        return [posterior]

    def residuals(self, stretch: Stretch) -> Floats:
        return self.own(self.each(_residuals, stretch))

    def innovation_root(self) -> Floats:
        """The summaries come last in a block, so their noise does not move its channels."""
        root = np.zeros((len(self.loadings),) * 2)
        for each, model in zip(self.neighbourhoods, self.models, strict=True):
            own = model.innovation_root()[each.own, : len(each.channels)]
            root[np.ix_(each.channels[each.own], each.channels)] = own
        return root

    def lag_moments(self, definite: bool = False) -> tuple[tuple[int, ...], Floats, Floats]:
        """The lag matrix's first shifts, mean and covariance.

        Two channels that share no block are related through the factors alone.
        """
        p = len(self.loadings)
        shifts = self.models[0].plain.shifts[: max(2, _MOST_SHOWN // p)]
        count, total = len(shifts), np.zeros((len(shifts), p, len(shifts), p))
        weights, means, by_shift = np.zeros((p, p)), [], np.zeros((count, count))
        for each, model in zip(self.neighbourhoods, self.models, strict=True):
            _, mean, covariance = model.lag_moments()
            members, width = len(each.channels), len(model.readings)
            own = covariance[: count * width, : count * width].reshape(count, width, count, width)
            pairs = np.outer(each.weights, each.weights)
            places = np.ix_(*[np.arange(count), each.channels] * 2)
            total[places] += pairs[:, None] * own[:, :members, :, :members]
            weights[np.ix_(each.channels, each.channels)] += pairs
            means.append(mean.reshape(-1, width)[:count])
            by_shift += own[:, members, :, members]
        covariance = np.kron(by_shift / (by_shift[0, 0] + 1e-300), self.loadings @ self.loadings.T)
        shaped, weights = covariance.reshape(total.shape), weights[:, None]
        np.divide(total, weights, out=shaped, where=weights > 0)
        if definite:  # It is pieced together, so it may have negative eigenvalues.
            sds, covariance = np.sqrt(covariance.diagonal()), nonsingular(covariance)
            covariance *= np.outer(*[sds / np.sqrt(covariance.diagonal())] * 2)
        return centred(shifts), self.own(means).ravel(), covariance


def fit_network(
    plan: JointPlan, stretch: Stretch, barred: Bools, stopping: Stopping
) -> tuple[NetworkModel, Trace]:
    loadings, neighbourhoods = choose_neighbourhoods(stretch.x)
    network = NetworkModel(loadings, tuple(neighbourhoods), ())
    tasks = []
    for each, cut in zip(neighbourhoods, network.cuts(stretch), strict=True):
        own = barred[each.channels]
        tasks.append((cut, np.vstack([own, *[own.all(axis=0)] * each.mixes.shape[1]])))
    return network.with_models(each_part(partial(_fit_block, plan=plan, stopping=stopping), tasks))
