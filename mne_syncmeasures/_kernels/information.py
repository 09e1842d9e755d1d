"""Information between groups of columns, given other columns.

A *term* is a table with a row (channel, offset, role) for each column, whose values
are ``signals[channel, offset : offset + n]``. Roles from 0 on are the groups. With m
groups and the given columns Z, every estimator is a form of

    I = Σ H(group, Z) − H(all) − (m − 1) H(Z),

which is mutual information, transfer entropy or multi-information by the columns. The
points of several epochs come in equal *runs*, and a Theiler window ends with its run.
"""

import zlib

import numpy as np

from .distances import FAR, vector_buffer
from .jit import Array, inline, kernel, summing_kernel
from .regression import bin_position
from .simd import (
    LANES,
    at_most,
    gap,
    higher,
    load,
    lower,
    popcount,
    splat,
    store,
    where_at_most,
)

GIVEN, UNUSED = -1, -2
_JITTER = 1e-8
_CHUNK = 16
#: Fewer points than this are not worth a band of their own.
_LEAST_BAND = 128


def untied(x: Array) -> tuple[Array, Array]:
    """Return a standardized signal without equal values, and the order that sorts it.

    The jitter is seeded by the signal's ups and downs, so it depends on neither the
    unit, the channel's name nor the other channels.
    """
    order = np.argsort(x)
    if np.diff(x[order]).min() > 0:
        return x, order
    seed = zlib.crc32(np.packbits(np.diff(x) > 0).tobytes())
    x = x + _JITTER * np.random.default_rng(seed).standard_normal(x.size)
    return x, np.argsort(x)


@kernel
def _space(term: Array, group: int) -> Array:
    """Return the given columns and those of one group; of all, if it is UNUSED."""
    space, size = np.empty_like(term), 0
    for column in term:
        role = column[2]
        if role != UNUSED and (role == GIVEN or role == group or group == UNUSED):
            space[size, 0], space[size, 1], space[size, 2] = column[0], column[1], role
            size += 1
    return space[:size]


@kernel
def _sorted_rows(orders: Array, column: Array, n: int) -> Array:
    """Sort the points by a column, from its channel's order."""
    rows, size = np.empty(n + 1, np.int64), 0
    for sample in orders[column[0]]:
        rows[size] = sample - column[1]
        size += 0 <= rows[size] < n
    return rows[:n]


@kernel
def _gathered(signals: Array, space: Array, rows: Array) -> Array:
    """Return (columns, padded points)."""
    points = np.full((len(space), len(rows) + LANES), FAR)
    for column in range(len(space)):
        values, out = signals[space[column, 0], space[column, 1] :], points[column]
        for place in range(len(rows)):
            out[place] = values[np.uint64(rows[place])]
    return points


@kernel
def _banded_rows(orders: Array, space: Array, n: int, band: int) -> Array:
    """Cut the points into bands by the first column, and sort each by the second."""
    by_first, bands = _sorted_rows(orders, space[0], n), np.empty(n, np.int64)
    ends = np.arange(0, n, band)
    for number in range(len(ends)):
        for row in by_first[ends[number] : ends[number] + band]:
            bands[row] = number
    rows = np.empty(n, np.int64)
    for row in _sorted_rows(orders, space[1], n):
        rows[ends[bands[row]]] = row
        ends[bands[row]] += 1
    return rows


@inline
def _keep_lowest(cells: Array, n_cells: int, lowest: Array) -> None:
    """Pass the cells through each lane's sorted list, four levels at a time."""
    for level in range(0, lowest.size, 4 * LANES):
        a, b = load(lowest, level), load(lowest, level + LANES)
        c, d = load(lowest, level + 2 * LANES), load(lowest, level + 3 * LANES)
        for at in range(0, n_cells * LANES, LANES):
            cell = load(cells, at)
            a, cell = lower(a, cell), higher(a, cell)
            b, cell = lower(b, cell), higher(b, cell)
            c, cell = lower(c, cell), higher(c, cell)
            d, cell = lower(d, cell), higher(d, cell)
            store(cells, at, cell)
        store(lowest, level, a)
        store(lowest, level + LANES, b)
        store(lowest, level + 2 * LANES, c)
        store(lowest, level + 3 * LANES, d)


@inline
def _search_band(
    flat: Array,
    times: Array,
    queries: tuple[int, int],
    places: tuple[int, int, int],
    k: int,
    theiler: int,
    cells: Array,
    lowest: Array,
) -> None:
    """Spread from a place until the second column alone is beyond every lane's k-th."""
    (q, lanes), (begin, middle, end), stride = queries, places, len(times)
    second, now = load(flat, stride + q), load(times, q)
    kth, left, right = load(lowest, (k - 1) * LANES), middle, middle
    while True:
        rightwards = (
            right < end and at_most(splat(flat[stride + right]) - second, kth) & lanes
        )
        leftwards = (
            left > begin and at_most(second - splat(flat[stride + left - 1]), kth) & lanes
        )
        if rightwards and (not leftwards or right - middle <= middle - left + LANES):
            a, right = right, min(end, right + _CHUNK)
            b = right
        elif leftwards:
            b, left = left, max(begin, left - _CHUNK)
            a = left
        else:
            break
        nearest = splat(FAR)
        for j in range(a, b):
            cell = gap(load(flat, q), splat(flat[np.uint64(j)]))
            for column in range(stride, flat.size, stride):
                other = splat(flat[np.uint64(column + j)])
                cell = higher(cell, gap(load(flat, column + q), other))
            apart = gap(now, splat(times[np.uint64(j)]))
            cell = where_at_most(apart, splat(theiler), splat(FAR), cell)
            store(cells, (j - a) * LANES, cell)
            nearest = lower(nearest, cell)
        if at_most(nearest, kth):
            _keep_lowest(cells, b - a, lowest)
            kth = load(lowest, (k - 1) * LANES)


@kernel
def _kth_distances(
    points: Array,
    rows: Array,
    band: int,
    start: int,
    stop: int,
    k: int,
    theiler: int,
    run: int,
) -> Array:
    """Return the distance to the k-th neighbour, in the maximum norm.

    Lanes are points that follow each other in a band. The search takes the bands both ways
    until the first column alone puts a band beyond every lane's k-th.
    """
    n, flat, n_bands = len(rows), points.ravel(), -(-len(rows) // band)
    times = np.zeros(n + LANES)
    low, high = np.full(n_bands, FAR), np.full(n_bands, -FAR)
    for number in range(n_bands):
        for place in range(number * band, min(n, number * band + band)):
            times[place] = rows[place] + (rows[place] // run * theiler if theiler else 0)
            low[number] = min(low[number], flat[place])
            high[number] = max(high[number], flat[place])
    result = np.empty(stop - start + LANES)
    cells, lowest = vector_buffer(_CHUNK), vector_buffer((k + 3) // 4 * 4)
    for q in range(start, stop, LANES):
        lowest[:] = FAR
        first, n_lanes, home = load(flat, q), min(LANES, n - q), q // band
        lanes, centre = (1 << n_lanes) - 1, points[1, q + n_lanes // 2]
        number, below, above = home, home - 1, home + 1
        while number >= 0:
            begin, end, middle = number * band, min(n, number * band + band), q
            if number != home:
                middle = begin + np.searchsorted(points[1, begin:end], centre)
            places = begin, middle, end
            _search_band(flat, times, (q, lanes), places, k, theiler, cells, lowest)
            kth, number = load(lowest, (k - 1) * LANES), -1
            upwards = above < n_bands and at_most(splat(low[above]) - first, kth) & lanes
            downwards = below >= 0 and at_most(first - splat(high[below]), kth) & lanes
            if upwards and (not downwards or above - home <= home - below):
                number, above = above, above + 1
            elif downwards:
                number, below = below, below - 1
        store(result, q - start, load(lowest, (k - 1) * LANES))
    return result[: stop - start]


@kernel
def _radii(
    signals: Array,
    orders: Array,
    space: Array,
    n: int,
    start: int,
    stop: int,
    k: int,
    theiler: int,
    run: int,
) -> tuple[Array, Array]:
    """Return some of the points, and a radius just short of each one's k-th neighbour."""
    # A column of another role says the most that the first one does not.
    other = np.argmax(space[:, 2] != space[0, 2])
    for field in range(3):
        space[1, field], space[other, field] = space[other, field], space[1, field]
    # A band is about as wide as a neighbourhood, and narrower with more columns.
    band = int(n * (k / n) ** (1 / len(space)) / (len(space) - 1))
    band = max(band, _LEAST_BAND) // LANES * LANES
    rows = _banded_rows(orders, space, n, band)
    points = _gathered(signals, space, rows)
    radii = _kth_distances(points, rows, band, start, stop, k, theiler, run)
    # One step down turns "at most" into the strict inequality.
    steps = radii.view(np.int64)
    for q in range(len(steps)):
        steps[q] = max(steps[q] - 1, 0)
    return rows[start:stop], radii


@kernel
def _strips(line: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """Bisect for the sorted values within each radius, all queries step by step."""
    low, high = np.zeros(len(radii), np.uint64), np.zeros(len(radii), np.uint64)
    size = len(line)
    while size > 1:
        half = np.uint64(size // 2)
        for q in range(len(radii)):
            low[q] += half * np.uint64(centres[q] - line[low[q] + half] > radii[q])
            high[q] += half * np.uint64(line[high[q] + half] - centres[q] <= radii[q])
        size -= size // 2
    for q in range(len(radii)):
        low[q] += np.uint64(centres[q] - line[low[q]] > radii[q])
    return low.view(np.int64), high.view(np.int64) + 1


@inline
def _theiler_window(row: int, theiler: int, run: int) -> tuple[int, int]:
    first = row - row % run if theiler else row
    return max(first, row - theiler), min(first + run, row + theiler + 1)


@kernel
def _count_within(
    signals: Array,
    orders: Array,
    space: Array,
    n: int,
    rows: Array,
    radii: Array,
    theiler: int,
    run: int,
) -> Array:
    """Count the points outside the Theiler window and at most a radius away."""
    counts = np.empty(len(rows), np.int64)
    if not len(space):
        for q, row in enumerate(rows):
            first, last = _theiler_window(row, theiler, run)
            counts[q] = n - (last - first)
        return counts
    points = _gathered(signals, space, _sorted_rows(orders, space[0], n))
    stride, flat = points.shape[1], points.ravel()
    centres = np.empty((len(space), len(rows)))
    for column in range(len(space)):
        values = signals[space[column, 0], space[column, 1] :]
        for q, row in enumerate(rows):
            centres[column, q] = values[np.uint64(row)]
    low, high = _strips(points[0, :n], centres[0], radii)
    for q, row in enumerate(rows):
        count, radius = high[q] - low[q], splat(radii[q])
        if len(space) > 1:
            count, second, inside, at = 0, splat(centres[1, q]), 0, 0
            for at in range(low[q], high[q], LANES):
                cell = gap(second, load(flat, stride + at))
                for column in range(2, len(space)):
                    other = load(flat, column * stride + at)
                    cell = higher(cell, gap(splat(centres[column, q]), other))
                inside = at_most(cell, radius)
                count += popcount(inside)
            count -= popcount(inside >> (high[q] - at))
        counts[q] = count - 1
        if theiler:
            first, last = _theiler_window(row, theiler, run)
            for t in range(first, last):
                near = t != row
                for column in range(len(space)):
                    value = signals[space[column, 0], space[column, 1] + t]
                    near &= abs(value - centres[column, q]) <= radii[q]
                counts[q] -= near
    return counts


@kernel
def by_neighbors(
    signals: Array,
    orders: Array,
    terms: Array,
    sizes: Array,
    k: int,
    radius: float,
    theiler: int,
    n_runs: int,
    digamma: Array,
    part: int,
    n_parts: int,
) -> Array:
    """Return one part's share of each term; ``digamma[c]`` is ψ(c + 1).

    With k > 0 this is Kraskov's first algorithm, and otherwise the correlation sum at
    ``radius`` (Quian Quiroga's eq. 16), for which any other table may weigh the counts.
    """
    result = np.zeros(len(terms))
    for place in range(len(terms)):
        term, n, run = terms[place], sizes[place], sizes[place] // n_runs
        joint, n_groups = _space(term, UNUSED), term[:, 2].max() + 1
        start = n * part // n_parts // LANES * LANES
        stop = n * (part + 1) // n_parts // LANES * LANES if part + 1 < n_parts else n
        if k:
            rows, radii = _radii(signals, orders, joint, n, start, stop, k, theiler, run)
        else:
            rows = _sorted_rows(orders, joint[0], n)[start:stop]
            radii = np.full(stop - start, radius)
        for group in range(UNUSED, n_groups):
            space = _space(term, group)
            weight = 1 if group == UNUSED else n_groups - 1 if group == GIVEN else -1
            if k and group == UNUSED:
                summed = digamma[k - 1] * len(radii)
            elif not k and not len(space):
                summed = np.log(n) * len(radii)
            else:
                summed = 0.0
                for count in _count_within(
                    signals, orders, space, n, rows, radii, theiler, run
                ):
                    summed += digamma[np.uint64(count)]
            result[place] += weight * summed / n
    return result


@kernel
def binned(x: Array, n_bins: int) -> Array:
    """Return each sample's bin, among equal bins over its channel's range."""
    bins = np.empty(x.shape, np.int32)
    for channel in range(len(x)):
        low = x[channel].min()
        scale = n_bins / (x[channel].max() - low)
        for t in range(x.shape[1]):
            bins[channel, t] = bin_position(x[channel, t], low, scale, n_bins)
    return bins


@kernel
def _binned_entropy(
    bins: Array, space: Array, n: int, n_bins: int, digamma: Array
) -> float:
    """Return Quian Quiroga's eq. 11."""
    if not len(space):
        return 0.0
    cells, n_cells = np.zeros(n, np.int64), 1
    for column in space:
        if n_cells > n:
            # Numbering only the occupied cells keeps their count linear in n.
            numbers, n_cells = np.full(n_cells, -1), 0
            for t in range(n):
                if numbers[cells[t]] < 0:
                    numbers[cells[t]], n_cells = n_cells, n_cells + 1
                cells[t] = numbers[cells[t]]
        values = bins[column[0], column[1] :]
        for t in range(n):
            cells[t] = cells[t] * n_bins + values[t]
        n_cells *= n_bins
    counts, entropy = np.zeros(n_cells, np.int64), np.log(n)
    for cell in cells:
        counts[np.uint64(cell)] += 1
    for count in counts:
        if count:
            entropy -= count / n * digamma[count - 1]
    return entropy


@kernel
def by_bins(
    bins: Array, terms: Array, sizes: Array, n_bins: int, digamma: Array, normalize: bool
) -> Array:
    """Return each term from histograms, or its share of the least H(group | Z)."""
    result = np.zeros(len(terms))
    for place in range(len(terms)):
        n_groups, given, least = terms[place, :, 2].max() + 1, 0.0, np.inf
        for group in range(UNUSED, n_groups):
            weight = -1 if group == UNUSED else 1 - n_groups if group == GIVEN else 1
            space = _space(terms[place], group)
            entropy = _binned_entropy(bins, space, sizes[place], n_bins, digamma)
            result[place] += weight * entropy
            if group == GIVEN:
                given = entropy
            elif group >= 0:
                least = min(least, entropy - given)
        if normalize:
            result[place] = result[place] / least if least > 1 / sizes[place] else np.inf
    return result


@summing_kernel
def covariances(signals: Array, terms: Array, sizes: Array) -> Array:
    """Return the covariance of each term's columns; unused ones are independent."""
    n_columns = terms.shape[1]
    result, means = np.zeros((len(terms), n_columns, n_columns)), np.empty(n_columns)
    for place in range(len(terms)):
        term, n = terms[place], sizes[place]
        for i in range(n_columns):
            a, summed = signals[term[i, 0], term[i, 1] :], 0.0
            for t in range(n):
                summed += a[t]
            means[i], result[place, i, i] = summed / n, 1.0
            for j in range(i + 1):
                if term[i, 2] != UNUSED and term[j, 2] != UNUSED:
                    b, summed = signals[term[j, 0], term[j, 1] :], 0.0
                    for t in range(n):
                        summed += a[t] * b[t]
                    value = summed / n - means[i] * means[j]
                    result[place, i, j] = result[place, j, i] = value
    return result


def by_covariance(signals: Array, terms: Array, sizes: Array) -> Array:
    """Return each term for Gaussian columns, or infinity if they are dependent."""
    covariance, roles = covariances(signals, terms, sizes), terms[..., 2]
    identity = np.eye(terms.shape[1])

    def entropy(members: Array) -> Array:
        mask = members[:, :, None] & members[:, None]
        return np.linalg.slogdet(np.where(mask, covariance, identity))[1] / 2

    singular = np.linalg.eigvalsh(covariance)[:, 0] < 1e-11
    covariance[singular] = identity
    given, n_groups = roles == GIVEN, roles.max() + 1
    result = sum(entropy(given | (roles == group)) for group in range(n_groups))
    result -= entropy(roles != UNUSED) + (n_groups - 1) * entropy(given)
    return np.where(singular, np.inf, result)
