"""The papers' filter written out plainly, with full matrices and inverses, in 80-digit arithmetic."""

from decimal import Decimal, getcontext

import numpy as np

getcontext().prec = 80
# Stands for knowing nothing, which so many digits can afford.
VAGUE = 1e25


def exact(values):
    return np.vectorize(lambda value: Decimal(float(value)), otypes=[object])(values)


def inverse(matrix):
    size = len(matrix)
    table = np.hstack([matrix, exact(np.eye(size))])
    for row in range(size):
        line = table[row] / table[row, row]
        table = table - np.outer(table[:, row], line)
        table[row] = line
    return table[:, size:]


def process_noise(levels, d, form):
    q1, q2, q3 = np.square(levels[1:])
    if form == "diagonal":
        return d * np.diag([q1, q2, q3])
    xx, xy, xw = q1 * d + q2 * d**3 / 3 + q3 * d**5 / 20, q2 * d**2 / 2 + q3 * d**4 / 8, q3 * d**3 / 6
    return np.array([[xx, xy, xw], [xy, q2 * d + q3 * d**3 / 3, q3 * d**2 / 2], [xw, q3 * d**2 / 2, q3 * d]])


class Dense:
    def __init__(self, settings):
        self.settings, self.clocks = settings, []
        self.x, self.p = np.zeros(0, object), np.zeros((0, 0), object)

    @property
    def names(self):
        return [clock.name for clock in self.clocks]

    def add(self, clock):
        self.clocks.append(clock)
        given = clock.initial
        self.x = np.append(self.x, exact([given.offset_ns, given.rate_ns_per_day, 0] if given else [0, 0, 0]))
        older, self.p = self.p, exact(np.zeros((len(self.x), len(self.x))))
        self.p[:-3, :-3] = older
        variances = [1, 100] if given else [VAGUE, VAGUE]
        self.p[-3:, -3:] = exact(np.diag([*variances, clock.starting_drift_sigma_ns_per_day2**2]))

    def remove(self, name):
        index = self.names.index(name)
        kept = np.arange(len(self.x)) // 3 != index
        self.x, self.p = self.x[kept], self.p[np.ix_(kept, kept)]
        del self.clocks[index]

    def predict(self, d):
        phi = exact(np.kron(np.eye(len(self.clocks)), [[1, d, d * d / 2], [0, 1, d], [0, 0, 1]]))
        self.x, self.p = phi @ self.x, phi @ self.p @ phi.T
        for index, clock in enumerate(self.clocks):
            block = slice(3 * index, 3 * index + 3)
            self.p[block, block] += exact(process_noise(clock.levels, d, self.settings.process_noise))

    def update(self, pairs, d):
        """Returns what a report would hold."""
        a = exact([[(name == first) - (name == second) for name in self.names] for first, second, _ in pairs])
        h = np.kron(a, exact([1, 0, 0]))
        jitter = exact(np.diag([clock.levels.white_pm_ns**2 for clock in self.clocks]))
        r = exact(self.settings.reading_noise_ns**2 * np.eye(len(a))) + a @ jitter @ a.T
        innovation = exact([value for *_, value in pairs]) - h @ self.x
        c_inverse = inverse(h @ self.p @ h.T + r)
        gain = self.p @ h.T @ c_inverse
        self.x, self.p = self.x + gain @ innovation, self.p - gain @ (h @ self.p)

        read = (a != 0).any(axis=0)
        z, weights = np.full(len(read), np.nan), exact(np.zeros(len(read)))
        z[read] = (a.T @ c_inverse @ innovation)[read] / np.sqrt(np.diag(a.T @ c_inverse @ a)[read])
        weights[read] = inverse(self.p[::3, ::3][np.ix_(read, read)]).sum(axis=1)
        weights /= weights.sum()
        offsets, rates, drifts = self.x.reshape(-1, 3).T
        report = {"offset_ns": offsets, "rate_ns_per_day": rates, "drift_ns_per_day2": drifts, "weight": weights}
        report |= {"z": z, "chi_square": innovation @ c_inverse @ innovation}
        if self.settings.method == "reduced":
            s = exact(np.eye(len(self.x)))
            s[::3, ::3] -= weights
            s[1::3, ::3] -= weights * Decimal((1 - np.exp(-d / self.settings.horizon_days)) / d if d else 0)
            self.p = s @ self.p @ s.T
        else:
            report["scale_sigma_ns"] = np.sqrt(weights @ self.p[::3, ::3] @ weights)
        return {name: np.asarray(value, float) for name, value in report.items()}
