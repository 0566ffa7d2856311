"""Small laboratories with a receiver, whose truth is known. Each clock is itself minus the truth, in ns."""

import numpy as np
from scipy.signal import lfilter

from paperclock import Scale

START = 60_000
COUNTER_NS = 0.01
# The random walks of time and of rate in a day, and a rate.
KINDS = {"H": ("maser", 0.03, 0.03, 3.0), "Cs": ("caesium", 2.5, 0.02, 8.0), "Rb": ("rubidium", 5.0, 60.0, 2000.0)}


class Lab:
    def __init__(self, names, days, epochs_a_day=24, seed=1):
        self.random, self.step = np.random.default_rng(seed), 1 / epochs_a_day
        self.days = np.arange(days * epochs_a_day + 1) * self.step
        self.mjd, self.clocks, self.told = START + self.days, {}, []
        sky_ns = 2 * np.sin(2 * np.pi * self.days) + self._fading(1.5, 0.2) + self._fading(1, 20)
        for name in names.split():
            if name.startswith("GPS"):
                self.clocks[name] = sky_ns + self._white(2.5)
                self.told.append({"name": name, "type": "gnss", "source": "GPS"})
                continue
            kind, white, walk, rate = KINDS[name.rstrip("0123456789")]
            rates = self.random.uniform(-rate, rate) + np.cumsum(self._white(walk * self.step**0.5))
            self.clocks[name] = 200 + np.cumsum(rates * self.step + self._white(white * self.step**0.5))
            self.told.append({"name": name, "type": kind})
        self.reference, *others = self.clocks
        self._counter_ns = {name: self._white(COUNTER_NS) for name in others}

    def _white(self, sigma):
        return self.random.normal(0, sigma, len(self.days))

    def _fading(self, sigma, days):
        kept = np.exp(-self.step / days)
        return lfilter([1], [1, -kept], self._white(sigma * (1 - kept**2) ** 0.5))

    def scale(self, **settings):
        return Scale(self.told, reading_noise_ns=COUNTER_NS, **settings)

    def differences_ns(self, which):
        own = self.clocks[self.reference]
        return {name: (own - self.clocks[name] + noise)[which] for name, noise in self._counter_ns.items()}

    def between(self, after_day, to_day):
        return (self.days > after_day + 1e-9) & (self.days <= to_day + 1e-9)

    def feed(self, scale, after_day=-1, to_day=np.inf):
        which = self.between(after_day, to_day)
        scale.add_table(self.mjd[which], self.reference, self.differences_ns(which))
        return scale

    def posted(self, after_day=-1, to_day=np.inf):
        """The same readings, as JSON."""
        which = self.between(after_day, to_day)
        columns = self.differences_ns(which)
        return [
            {"mjd": mjd, "reference": self.reference, "differences_ns": {n: ns[k] for n, ns in columns.items()}}
            for k, mjd in enumerate(self.mjd[which])
        ]

    def utc(self, day, **fields):
        """A comparison with no error."""
        offset_ns = -float(np.interp(day, self.days, self.clocks[self.reference]))
        return {"mjd": START + day, "clock": self.reference, "offset_ns": offset_ns, "sigma_ns": 0.3} | fields

    def error_ns(self, scale):
        """The scale minus the truth."""
        offset_ns = scale.history(self.reference)["offset_ns"]
        return self.clocks[self.reference][: len(offset_ns)] - offset_ns


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def kinds(scale, *prefixes):
    return [event["kind"] for event in scale.events() if event["kind"].startswith(prefixes)]
