"""Fits two spectral lines in SI units, and draws the fit with its band into spectrum.png.

The second line is known to be at most half as high as the first. The picture needs Matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint

import orthant_qp as oq

Array = NDArray[np.float64]


def lines(
    at: Array, first: float, second: float, centre: float, split: float, width: float, dark: float
) -> Array:
    offsets = (at - centre) / width, (at - centre - split) / width
    return first / (1 + offsets[0] ** 2) + second / (1 + offsets[1] ** 2) + dark


noise = 2e-10
wavelengths = np.linspace(588e-9, 590.6e-9, 60)
power = lines(wavelengths, 3e-9, 1.4e-9, 589e-9, 0.6e-9, 0.15e-9, 2e-10)
power += np.random.default_rng(0).normal(0, noise, power.size)

p, covariance, result, *_ = oq.curve_fit(
    lines,
    wavelengths,
    power,
    p0=[2e-9, 0.5e-9, 589.1e-9, 0.4e-9, 0.3e-9, 0],
    sigma=noise,
    bounds=(0, np.inf),
    constraints=LinearConstraint([1, -2, 0, 0, 0, 0], 0, np.inf),
    full_output=True,
)
print(result)

# The band holds 95% of the curves whose parameters are drawn by the covariance.
fine = np.linspace(wavelengths[0], wavelengths[-1], 400)
drawn = np.random.default_rng(1).multivariate_normal(p, covariance, 2000)
low, high = np.percentile([lines(fine, *q) for q in drawn], [2.5, 97.5], axis=0)
plt.errorbar(1e9 * wavelengths, 1e9 * power, 1e9 * noise, fmt=".", color="grey", label="data")
plt.fill_between(1e9 * fine, 1e9 * low, 1e9 * high, alpha=0.3, label="95% band")
plt.plot(1e9 * fine, 1e9 * lines(fine, *p), label="fit")
plt.gca().set(xlabel="wavelength (nm)", ylabel="power (nW)")
plt.legend()
plt.savefig("spectrum.png")
