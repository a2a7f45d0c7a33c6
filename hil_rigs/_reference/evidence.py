"""One sample of one stream, weighed for and against every suspect."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckernels._support import Floats
from hil_rigs._reference.suspects import Suspects

_EXPLAINS_ABOVE = 1.001
_FREEDOM, _WILD_SHARE, _WILD_LASTS, _WILD_IN_A_PATCH = 5, 0.003, 0.1, 0.3
_ROUGH_EVERY_S, _ROUGH_LASTS_S, _ROUGH_CHANGES_S = 300, 10, 3
_ROUGH_VARIANCE, _ROUGHEST, _LEAST_WILD = 16, 2, 9
_MISSES_ABOVE, _MOST_WIDENING, _FADING = 4, 30, 0.25
_LARGEST_RATIO, _CERTAIN_RATIO = 1e30, 1e18


class Track(NamedTuple):
    """By row, the error of a rough patch and its variance, or the offset of a faulty row."""

    mean: Floats
    variance: Floats
    offset: Floats


class Sample:
    """Its rows are made independent, and of unit variance. `partners` pairs a plane's two axes."""

    def __init__(
        self,
        innovation: Floats,
        W: Floats,
        effects: Floats,
        stated: Floats,
        partners: list[int],
        lenient: bool,
    ) -> None:
        root = np.linalg.cholesky(W)
        self.z, self.effects = np.linalg.solve(root, innovation), np.linalg.solve(root, effects)
        self._unit = root.diagonal()
        self.rough = _ROUGH_VARIANCE * stated / self._unit**2
        self._partners = partners
        self.square = self.paired(self.z**2)
        self._wild_narrower = 1 if lenient else max(_LEAST_WILD / (1 + self.square.max()), 1)
        self._rough_share = 1 if lenient else 1 - _WILD_IN_A_PATCH

    def paired(self, values: Floats) -> Floats:
        return (values + values[..., self._partners]) / 2

    def likelihood(self, misfit: Floats, determinant: Floats) -> Floats:
        """Student's, against that of a wild sample."""
        wild = 1 + self.square
        better = (_FREEDOM + (self.z**2 / wild).sum()) / (_FREEDOM + misfit)
        narrower = np.minimum(wild.prod() / determinant, _LARGEST_RATIO) * self._wild_narrower
        square = np.nan_to_num(narrower * better ** (_FREEDOM + len(wild)))
        return np.array(np.sqrt(np.minimum(square, _LARGEST_RATIO)))

    def follow_rough(
        self, track: Track, rows: list[int], faulty: NDArray[np.bool_], seconds: float
    ) -> tuple[Track, Floats]:
        kept, most = _ROUGH_CHANGES_S / (_ROUGH_CHANGES_S + seconds), _ROUGHEST * self.rough**0.5
        mean, variance, offset = map(np.copy, track)
        first = np.where(np.isnan(offset[rows]), self.z * self._unit, offset[rows])
        offset[rows] = np.where(faulty, first, np.nan)
        expected = np.where(faulty, first / self._unit, np.clip(kept * mean[rows], -most, most))
        wandering = kept**2 * variance[rows] + (1 - kept**2) * self.rough
        error, doubt = self.z - expected, np.where(faulty, self.rough / 2, wandering)
        variance[rows] = ~faulty * doubt / (1 + doubt)
        mean[rows] = ~faulty * expected + variance[rows] * error
        fit = self.likelihood((error**2 / (1 + doubt)).sum(), (1 + doubt).prod())
        return Track(mean, variance, offset), self._rough_share * fit + _WILD_IN_A_PATCH


def _mixed(roughness: Floats, sound: Floats, rough: Floats, seconds: float) -> tuple[Floats, ...]:
    """The likelihood, the new roughness, and the probability that the sample is sound."""
    begins, ends = (seconds / (seconds + each) for each in (_ROUGH_EVERY_S, _ROUGH_LASTS_S))
    prior = roughness * (1 - ends) + (1 - roughness) * begins
    total = (1 - prior) * sound + prior * rough + _WILD_SHARE
    lasting = prior * rough + np.maximum(prior, _WILD_LASTS) * _WILD_SHARE
    return total, lasting / total, (1 - prior) * sound / total


def _as_sound(suspects: Suspects, sample: Sample, inexact: Floats) -> tuple[Floats, ...]:
    """Each one's likelihood, size and covariance then, and how much of its effect is shown."""
    z, G = sample.z, suspects.by_suspect(sample.effects)
    mean = (G @ suspects.size[..., None])[..., 0]
    variance = np.einsum("sia,sab,sib->si", G, suspects.covariance, G)
    error, wide = z - mean, 1 + sample.rough / 2 + variance
    shown = (_FREEDOM + (z**2 / wide).sum(axis=1)) / (_FREEDOM + (error**2 / wide).sum(axis=1))
    excess = (error**2).sum(axis=1) / (_MISSES_ABOVE * (1 + variance).sum(axis=1))
    wider = np.clip(excess, 1, _MOST_WIDENING)
    reach = np.minimum(wider[:, None] * sample.paired(mean**2 + variance), sample.square)
    C = suspects.covariance * wider[:, None, None]
    V = G @ C @ G.transpose(0, 2, 1) + (1 + inexact[:, None] ** 2 * reach)[..., None] * np.eye(
        len(z)
    )
    weight = np.linalg.inv(V)
    gain = C @ G.transpose(0, 2, 1) @ weight
    misfit = np.einsum("si,sij,sj->s", error, weight, error)
    fit = sample.likelihood(misfit, np.linalg.det(V) * wider**2)
    size = suspects.size + (gain @ error[..., None])[..., 0]
    return fit, size, C - gain @ G @ C, np.minimum(shown, 1) ** 3


class Turn(NamedTuple):
    stream: int
    seconds: float  # Since its last sample.
    tried_s: float  # Of those, how many count as a trial by fixes.


def weigh(suspects: Suspects, sample: Sample, rough: Floats, inexact: Floats, turn: Turn) -> float:
    """Returns the probability that the sample is sound, and that a sensor is why it is off."""
    stream, seconds, tried_s = turn
    plain = sample.likelihood(np.array(sample.z @ sample.z), np.ones(()))
    without, suspects.faultless[stream], _ = _mixed(
        suspects.faultless[stream], plain, rough, seconds
    )
    fit, size, covariance, shown = _as_sound(suspects, sample, inexact)
    total, suspects.roughness[:, stream], sound = _mixed(
        suspects.roughness[:, stream], fit, rough * shown, seconds
    )
    moved: NDArray[np.bool_] = sound > 0
    share, change = sound[moved, None, None], (size - suspects.size)[moved]
    between = (1 - share) * change[:, :, None] * change[:, None, :]
    suspects.covariance[moved] += share * ((covariance - suspects.covariance)[moved] + between)
    suspects.size[moved] += share[:, 0] * change
    ratio = np.clip(suspects.ratio * total / without, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
    trial_s = np.where(suspects.is_dispute, 0, tried_s)
    suspects.ratio = np.maximum(ratio / (1 + _FADING * trial_s), np.minimum(ratio, 1))
    suspects.tried_s += trial_s
    explains = total > _EXPLAINS_ABOVE * without
    excuse = float((suspects.odds * sound)[explains].sum() / (1 + suspects.odds.sum()))
    shrunk = suspects.ratio * _CERTAIN_RATIO / suspects.ratio.max(initial=_CERTAIN_RATIO)
    suspects.ratio = np.maximum(shrunk, np.minimum(suspects.ratio, 1))
    return excuse
