"""EM for independent rows under a mixture of Gaussians. One component is the plain Gaussian."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp, ndtr

from tsem._base.arrays import Floats, add_at, cell_numbers
from tsem._base.runtime import step_done
from tsem._method.fit.batches import batches, pairs
from tsem._method.fit.covariance import low_rank, nonsingular, toward_diagonal
from tsem._method.fit.loop import Run, Stopping, run_em


@dataclass(frozen=True)
class Mixture:
    """Weights (k,), means (k, p) and covariances (k, p, p)."""

    weights: Floats
    means: Floats
    covariances: Floats


@dataclass(frozen=True)
class Completion:
    """Each component's view of each row, given the row's observed part."""

    means: Floats  # (k, n, p)
    variances: Floats  # (k, n, p)
    responsibilities: Floats  # (k, n)
    summed_covariance: (
        Floats  # (k, p, p): the conditional covariances, summed with the responsibilities
    )
    loglik: float
    n_observed: float

    def mean(self) -> Floats:
        return np.asarray(np.einsum("kn,knp->np", self.responsibilities, self.means))

    def variance(self) -> Floats:
        about_mean = self.variances + (self.means - self.mean()) ** 2
        return np.asarray(np.einsum("kn,knp->np", self.responsibilities, about_mean))


def _precisions(mixture: Mixture) -> tuple[Floats, Floats]:
    """Invert the covariances, and give their log-determinants."""
    sd = np.sqrt(np.diagonal(mixture.covariances, axis1=1, axis2=2))
    units = sd[:, :, None] * sd[:, None, :]
    return np.linalg.inv(mixture.covariances / units) / units, np.linalg.slogdet(
        mixture.covariances
    )[1]


def complete(x: Floats, mixture: Mixture) -> Completion:
    """The E-step for rows x (n, p).

    With a component's precision K, a row's missing part has the covariance (K_mm)⁻¹ and the mean
    μ_m − (K_mm)⁻¹ K_mo (x_o − μ_o). Its responsibility goes with the density of x_o.
    """
    missing = np.isnan(x)
    k, p = mixture.means.shape
    precisions, log_determinants = _precisions(mixture)
    centred = np.where(missing, 0.0, x - mixture.means[:, None, :])
    gradient = centred @ precisions
    variances = np.zeros_like(centred)
    summed_covariance = np.zeros((k, p * p))
    constant = np.log(2 * np.pi) * (~missing).sum(axis=1)
    log_joint = np.log(mixture.weights)[:, None] - (log_determinants[:, None] + constant) / 2
    log_joint -= (centred * gradient).sum(axis=2) / 2
    for rows, columns in batches(missing):
        cells, places = (slice(None), rows[:, None], columns), pairs(columns, p)
        blocks = precisions.reshape(k, -1)[:, places]
        conditional = np.linalg.inv(blocks)
        centred[cells] = -(conditional @ gradient[cells][..., None])[..., 0]
        variances[cells] = np.diagonal(conditional, axis1=2, axis2=3)
        log_joint[:, rows] -= (
            np.linalg.slogdet(blocks)[1] + (centred[cells] * gradient[cells]).sum(axis=2)
        ) / 2
        shares = np.exp(log_joint[:, rows] - logsumexp(log_joint[:, rows], axis=0))
        for total, weighted in zip(
            summed_covariance, conditional * shares[:, :, None, None], strict=True
        ):
            add_at(total, places, weighted)
    step_done()
    log_rows = logsumexp(log_joint, axis=0)
    means = np.where(missing, centred + mixture.means[:, None, :], x)
    responsibilities = np.exp(log_joint - log_rows)
    return Completion(
        means,
        variances,
        responsibilities,
        summed_covariance.reshape(k, p, p),
        float(log_rows.sum()),
        float((~missing).sum()),
    )


def draw_rows(
    x: Floats, mixture: Mixture, given: Completion, noise: Floats, pick: Floats
) -> Floats:
    """Draw the m missing cells, (m, draws).

    White ``pick`` (n, draws) chooses each row's component, and white ``noise`` (m, draws) is then
    given the conditional covariance (K_mm)⁻¹, where K is that component's precision.
    """
    missing, precisions = np.isnan(x), _precisions(mixture)[0]
    chosen = (ndtr(pick) > np.cumsum(given.responsibilities, axis=0)[:-1, :, None]).sum(axis=0)
    numbers, drawn = cell_numbers(missing), np.zeros(noise.shape)
    for rows, columns in batches(missing):
        cells = numbers[rows[:, None], columns]
        for k, precision in enumerate(precisions):
            upper = np.linalg.cholesky(precision.take(pairs(columns, x.shape[1]))).swapaxes(1, 2)
            own = given.means[k, rows[:, None], columns, None] + np.linalg.solve(
                upper, noise[cells]
            )
            drawn[cells] += own * (chosen[rows, None] == k)
    return drawn


def conditional_times(x: Floats, mixture: Mixture, vectors: Floats) -> Floats:
    """Multiply each row's ``vectors`` (n, p, d) by each component's (K_mm)⁻¹: (k, n, p, d)."""
    precisions = _precisions(mixture)[0].reshape(len(mixture.weights), -1)
    found = np.zeros((len(precisions), *vectors.shape))
    for rows, columns in batches(np.isnan(x)):
        blocks, own = precisions[:, pairs(columns, x.shape[1])], vectors[rows[:, None], columns]
        found[:, rows[:, None], columns] = np.linalg.solve(blocks, own[None])
    return found


def _maximise(
    completion: Completion, *, variances: Floats, rank: int | None, exact: bool, shrink: float
) -> Mixture:
    """The M-step, each component with its own weights."""
    weights = (
        completion.responsibilities + np.finfo(float).tiny
    )  # An emptied component stays defined.
    totals = weights.sum(axis=1)
    means = np.einsum("kn,knp->kp", weights / totals[:, None], completion.means)
    centred = (completion.means - means[:, None, :]) * np.sqrt(weights)[:, :, None]
    scatter = centred.swapaxes(1, 2) @ centred
    if exact:
        scatter += completion.summed_covariance
    covariances = [
        nonsingular(toward_diagonal(low_rank(each, rank), shrink), variances)
        for each in scatter / totals[:, None, None]
    ]
    return Mixture(totals / totals.sum(), means, np.array(covariances))


def _random_partition(filled: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Give each row to one of k clusters, as responsibilities (k, n)."""
    if k == 1:
        return np.ones((1, len(filled)))
    from sklearn.cluster import kmeans_plusplus
    from sklearn.metrics import pairwise_distances_argmin

    centres, _ = kmeans_plusplus(filled, k, random_state=int(rng.integers(2**31)))
    nearest = pairwise_distances_argmin(filled, centres)
    return np.asarray(nearest == np.arange(k)[:, None], dtype=float)


def fit_rows(
    x: Floats,
    start: Floats,
    stopping: Stopping,
    *,
    n_components: int = 1,
    n_init: int = 1,
    rank: int | None = None,
    exact: bool = True,
    shrink: float = 0.0,
    seed: int = 0,
    warm: Mixture | None = None,
) -> Run[Mixture, Completion]:
    """Fit to ``x`` from its completion ``start``, or from ``warm``. The likeliest restart wins."""
    variances = np.where(
        np.ptp(start, axis=0) > 0, start.var(axis=0), np.where(start[0] == 0, 1, start[0] ** 2)
    )
    maximise = partial(_maximise, variances=variances, rank=rank, exact=exact, shrink=shrink)
    if warm is not None:
        return run_em(warm, partial(complete, x), maximise, stopping)
    rng = np.random.default_rng(seed)
    standardised = (start - start.mean(axis=0)) / np.sqrt(variances)
    means = np.broadcast_to(start, (n_components, *start.shape))

    def restart() -> Run[Mixture, Completion]:
        partition = _random_partition(standardised, n_components, rng)
        # A row's worth of the overall variance keeps a tiny cluster from starting singular.
        summed_covariance = np.diag(variances if n_components > 1 else np.zeros_like(variances))[
            None
        ]
        first = maximise(Completion(means, np.zeros(0), partition, summed_covariance, 0.0, 0.0))
        return run_em(first, partial(complete, x), maximise, stopping)

    restarts = (restart() for _ in range(n_init if n_components > 1 else 1))
    return max(restarts, key=lambda run: run.expectation.loglik)
