"""Two ways to blend the smoother's forecasts, each learned from their errors at one horizon."""

from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats, ratio

# How strongly a forecast is weighed by its losses in the region itself, and over all regions.
OWN_RATE, SHARED_RATE = 0.2, 0.4
LOSSES_KEPT = 0.98  # after each period
RIDGE, RIDGE_SHARE = 30.0, 0.003  # the second part grows with the evidence, and keeps it stable
HUBER = 1.5  # errors beyond this many times their usual size count less


class Losses(NamedTuple):
    """Exponential weights: forecasts are weighed by their faded absolute errors."""

    losses: Floats = np.zeros((1, 1))  # (forecasts, regions), in units of a region's usual error

    def blend(self, forecasts: Floats) -> Floats:
        losses = OWN_RATE * self.losses + SHARED_RATE * self.losses.mean(axis=1, keepdims=True)
        weights = np.broadcast_to(np.exp(losses.min(axis=0) - losses), forecasts.shape)
        return (weights * forecasts).sum(axis=0) / weights.sum(axis=0)

    def updated(self, errors: Floats, size: Floats, seen: Bools) -> "Losses":
        errors = np.abs(errors)
        # A period that every forecast misses by far must not outweigh the rest.
        losses = ratio(errors, np.maximum(size, errors.mean(axis=0) / 2))
        return Losses(np.where(seen, LOSSES_KEPT * self.losses + losses, self.losses))


class Regression(NamedTuple):
    """A ridge regression of a forecast's error on some predictors, pooled over the regions."""

    gram: Floats = np.zeros((1, 1))  # (predictors, predictors)
    moments: Floats = np.zeros(1)
    coefficients: Floats = np.zeros(1)

    def correction(self, predictors: Floats) -> Floats:
        return np.broadcast_to(self.coefficients, len(predictors)) @ predictors

    def updated(
        self, predictors: Floats, error: Floats, size: Floats, weight: Floats, kept: float
    ) -> "Regression":
        """Add a period to what is `kept`. A region counts by `weight`, in units of its `size`."""
        size = np.maximum(size, np.abs(predictors).max(axis=0) / 10)
        unexplained = np.abs(error - self.correction(predictors))
        weighted = predictors * ratio(weight, size * np.maximum(size, unexplained / HUBER))
        gram = kept * self.gram + weighted @ predictors.T
        moments = kept * self.moments + weighted @ error
        ridge = np.diag(RIDGE + RIDGE_SHARE * np.diag(gram))
        return Regression(gram, moments, np.linalg.solve(gram + ridge, moments).astype(float))
