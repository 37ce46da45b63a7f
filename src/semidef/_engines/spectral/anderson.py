"""Anderson acceleration of a stack of independent iterations z <- z + f(z).

The next point is the combination of the recent values of z + f(z), with weights that sum to one,
whose combination of the steps f(z) is least. On a linear map this is GMRES.
"""

import numpy as np

from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Mask

# Added to the unit diagonal of the normal equations, which recent steps make nearly singular.
_RIDGE = 1e-10


class Anderson:
    """The last `depth` differences of each of `count` iterations on vectors of length `size`."""

    def __init__(self, count: int, size: int, depth: int) -> None:
        self._steps = np.zeros((count, depth, size))  # differences of f, of unit length or zero
        self._images = np.zeros((count, depth, size))  # differences of z + f, scaled alike
        self._gram = np.zeros((count, depth, depth))
        self._products = np.zeros((count, depth))  # of the differences with the last step
        self._step = np.zeros((count, size))
        self._image = np.zeros((count, size))
        self._fresh = np.ones(count, dtype=bool)
        self._calls = 0

    def advance(self, z: Array, step: Array) -> Array:
        """The point to try after z, whose plain step is `step`."""
        slot = self._calls % self._gram.shape[1]
        self._calls += 1
        used = min(self._calls, self._gram.shape[1])
        steps, images, gram = self._steps[:, :used], self._images[:, :used], self._gram
        image, change = z + step, np.subtract(step, self._step, out=steps[:, slot])
        length = np.sqrt(np.vecdot(change, change))
        scale = 1 / np.where(self._fresh | (length == 0), np.inf, length)[:, None]
        change *= scale
        np.subtract(image, self._image, out=images[:, slot])
        images[:, slot] *= scale
        gram[:, slot, :used] = gram[:, :used, slot] = stacks.apply(steps, change)
        # The products with this step follow from those with the last, which saves a pass.
        self._products[:, :used] += gram[:, slot, :used] * length[:, None]
        self._products[:, slot] = np.vecdot(change, step)
        self._step, self._image, self._fresh[:] = step, image, False
        normal = gram[:, :used, :used] + _RIDGE * np.eye(used)
        weights = np.asarray(np.linalg.solve(normal, self._products[:, :used, None])[..., 0], float)
        return image - stacks.apply(images.mT, weights)

    def restart(self, which: Mask) -> Array:
        """Forget the past of these iterations. Returns where their last plain step led."""
        self._steps[which] = self._images[which] = self._gram[which] = self._products[which] = 0.0
        self._fresh[which] = True
        return self._image[which]

    def keep(self, which: Mask) -> None:
        """Drop all the other iterations."""
        for name in ("_steps", "_images", "_gram", "_products", "_step", "_image", "_fresh"):
            setattr(self, name, getattr(self, name)[which])
