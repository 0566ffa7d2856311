"""GPS week 1997 of the International GNSS Service, scored against its own time scale, IGST."""

import csv

import numpy as np

from paperclock.formats.config import write_toml

NAMES = ["BRUX", "PIE1", "NRC1", "ZECK", "IENG", "MGUE", "HERS", "OPMT", "PTBB", "NIST", "WSRT", "KOUR"]
NOISE = {"white_pm_ns": 0.006, "white_fm_ns": 0.1, "walk_fm_ns_per_day": 0.1}


def definition(**settings):
    return {"reading_noise_ns": 0, **settings, "clocks": [{"name": name, "noise": NOISE} for name in NAMES]}


def write_config(path, **settings):
    path.write_text(write_toml(definition(**settings)))
    return path


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def against_igst_ns(data, history):
    """The scale minus IGST, after the first ten epochs and less a fitted line."""
    brux = {row["epoch"]: float(row["offset_ns"]) for row in history if row["clock"] == "BRUX"}
    yardstick = read_csv(data / "igs" / "brux-minus-igst.csv")
    errors_ns = np.array([float(row["brux_minus_igst_ns"]) - brux[row["epoch"]] for row in yardstick])[10:]
    epochs = np.arange(len(errors_ns))
    return errors_ns - np.polyval(np.polyfit(epochs, errors_ns, 1), epochs)
