"""Each operation in NumPy, with a column for each box (docs/proof.md, "The bound on one box").

An interval is the two rows (-lowest, highest), so that both round upward and a change of sign swaps them.

A plane is the rows (centre, one slope for each axis, error, size). With each variable scaled to [-1, 1], the value lies
within `error` of centre + slopes·variables, and within `size` of zero. NaN stands for "nothing known".
"""

import numpy as np

from freshload.solvers.bounding.shapes import PAD
from freshload.solvers.translation.problem import Array

DOWN, UP = 0, 1
CENTRE, SLOPES, ERROR, SIZE = 0, slice(1, -2), -2, -1
FLAT = slice(None, -2)  # the centre and the slopes: the plane itself


def _nan_as_no_limit(value: Array) -> Array:
    np.fmin(value, np.inf, out=value)
    return value


def _outward(value: Array) -> Array:
    """Widened by the allowance for rounding."""
    return _nan_as_no_limit(value + PAD * np.abs(value))


def interval_between(least: Array, most: Array) -> Array:
    return _outward(np.array([-least, most]))


def interval_sum(terms: list[Array], weights: list[float], rounding: list[float], count: int) -> Array:
    signed = [term if weight > 0 else term[::-1] for term, weight in zip(terms, weights, strict=True)]
    stack = np.array(signed).reshape(-1, 2 * count)
    total = np.dot(np.abs(weights), stack) + np.dot(rounding, np.abs(stack))
    return _nan_as_no_limit(total.reshape(2, -1))


def interval_product(a: Array, b: Array) -> Array:
    """Each row of the product is highest at one of the four pairs of ends. 0·inf is NaN, which fmax passes over."""
    with_lowest, with_highest = a * -b[DOWN], a * b[UP]
    highest = np.fmax(with_lowest, with_highest)
    return _outward(np.fmax(highest, -np.fmin(with_lowest, with_highest)[::-1]))


def radius(value: Array) -> Array:
    """How far a plane's band, or that of each plane in a stack, reaches from its centre: its slopes and its error."""
    reach: Array = np.add.reduce(np.abs(value[..., 1:SIZE, :]), axis=-2)
    return reach


def plane_range(value: Array) -> tuple[Array, Array]:
    centre, reach = value[CENTRE], radius(value)
    return centre - reach, centre + reach


def plane_of_variable(low: Array, high: Array, height: int, row: int) -> Array:
    """`row` is that of the variable's own slope, or 0 if each box holds the variable at one value."""
    value = np.zeros((height, len(low)))
    value[CENTRE], value[SIZE] = (low + high) / 2, np.maximum(-low, high)
    if row:
        value[row], value[ERROR] = (high - low) / 2, PAD * value[SIZE]
    return value


def plane_sum(terms: list[Array], weights: list[float], rounding: list[float], height: int, count: int) -> Array:
    """Planes add with their weights, errors and sizes with the weights' sizes, and rounding widens both."""
    stack = np.array(terms).reshape(-1, height * count)
    errors_and_sizes, sizes = stack[:, ERROR * count :], stack[:, SIZE * count :]
    value: Array = np.dot(weights, stack).reshape(-1, count)
    value[ERROR:] = np.dot(np.abs(weights), errors_and_sizes).reshape(2, count) + np.dot(rounding, sizes)
    return value


def plane_product(a: Array, b: Array) -> Array:
    """Each centre scales the other's plane and error, and what is left is at most the product of the radii."""
    value: Array = a[CENTRE] * b
    scaled_a = b[CENTRE] * a
    value[SLOPES] += scaled_a[SLOPES]
    size = a[SIZE] * b[SIZE]
    carried = np.abs(value[ERROR]) + np.abs(scaled_a[ERROR])
    value[ERROR] = error = carried + radius(a) * radius(b) + PAD * size
    value[SIZE] = size + error
    return value


def chord_band(points: Array, values: Array) -> Array:
    """A convex or concave function stays within its sag of the line through its midpoint, parallel to its chord.

    From its values at the start, middle and end of a range: the rows (slope, value at the middle, sag, size).
    """
    (low, _, high), (first, centre, last) = points, values
    slope = (last - first) / (high - low + 1e-300)
    sag, size = np.abs((first + last) / 2 - centre), np.maximum.reduce(np.abs(values))
    return np.array([slope, centre, sag, size])


def plane_through(band: Array, middle: Array, a: Array) -> Array:
    """The plane of a function of `a`, from that function's band around `middle`."""
    slope, centre, sag, size = band
    value: Array = slope * a
    value[CENTRE] = centre + slope * (a[CENTRE] - middle)
    value[ERROR] = np.abs(value[ERROR]) + sag + PAD * (size + np.abs(value[SIZE]))
    value[SIZE] = np.abs(value[CENTRE]) + radius(value)
    return value
