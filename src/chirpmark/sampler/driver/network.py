"""A small neural network, for predicting log weights. Its errors cost time, and bias nothing."""

from itertools import pairwise

import numpy as np

from chirpmark.aliases import Array

WIDTH, HIDDEN_LAYERS, BATCH = 64, 3, 128
RATE, DECAY = 0.01, 0.05  # Of AdamW (Loshchilov and Hutter 2019), at the start.
# The loss is exp(a r) - a r in the residual r. With a = 2 it is least at a weight's root mean
# square, and chances in proportion to that give the least variance for their cost. So where weights
# vary too finely to be learned, the rare large ones decide.
CAUTION = 2.0
LARGEST_PULL = 5.0  # On a r, so that no one point can upset a step.


class Network:
    """Fitted to `targets` in so many `steps`. Both they and `inputs` should be of order one."""

    def __init__(self, inputs: Array, targets: Array, steps: int, rng: np.random.Generator) -> None:
        widths = [inputs.shape[1], *[WIDTH] * HIDDEN_LAYERS, 1]
        shapes = [(before + 1, after) for before, after in pairwise(widths)]  # Biases come last.
        ends = np.cumsum([rows * columns for rows, columns in shapes])
        values, gradient, mean, square = np.zeros((4, ends[-1]), np.float32)
        self._layers, slopes = (
            [part.reshape(shape) for part, shape in zip(np.split(flat, ends), shapes, strict=False)]
            for flat in (values, gradient)
        )
        for layer in self._layers:
            layer[:-1] = rng.standard_normal(layer[:-1].shape) / np.sqrt(len(layer))
        inputs, targets = inputs.astype(np.float32), targets.astype(np.float32)
        for step, rows in enumerate(rng.integers(len(inputs), size=(steps, BATCH)), 1):
            self._backpropagate(inputs[rows], targets[rows], slopes)
            mean += 0.1 * (gradient - mean) + 1e-20  # Or it decays into slow, subnormal numbers.
            square += 0.01 * (gradient * gradient - square)
            rate = RATE * (1 - step / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
            values *= 1 - rate * DECAY
            values -= rate * mean / (np.sqrt(square) + 1e-8)

    def _forward(self, inputs: Array) -> list[Array]:
        """What goes into each layer, and the output."""
        signals = [inputs]
        for layer in self._layers:
            signals.append(signal := signals[-1] @ layer[:-1])
            signal += layer[-1]
            if layer is not self._layers[-1]:
                np.maximum(signal, 0, out=signal)
        return signals

    def _backpropagate(self, inputs: Array, targets: Array, slopes: list[Array]) -> None:
        *signals, output = self._forward(inputs)
        error = 1 - np.exp(np.minimum(CAUTION * (targets[:, None] - output), LARGEST_PULL))
        for index in reversed(range(len(signals))):
            np.matmul(signals[index].T, error, out=slopes[index][:-1])
            slopes[index][-1] = error.sum(axis=0)
            if index:
                error = error @ self._layers[index][:-1].T
                error *= signals[index] > 0

    def __call__(self, inputs: Array) -> Array:
        return self._forward(inputs.astype(np.float32))[-1][:, 0].astype(float)
