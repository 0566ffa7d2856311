"""Which clock is on which channel of which counter, from the flags of `measure`."""

import shlex
import shutil
from collections.abc import Sequence
from dataclasses import dataclass

from paperclock.cli.support.terminal import warn
from paperclock.devices.profile import CounterProfile
from paperclock.formats.options import ReadOptions
from paperclock.model.errors import InputError
from paperclock.model.fields import Model, Name, validate


class _Named(Model):
    clock: Name


@dataclass(frozen=True)
class Counter:
    address: str
    reference_channel: str
    channels: dict[str, str]
    """By clock, in the order of reading."""


@dataclass(frozen=True)
class Wiring:
    reference: str
    counters: list[Counter]
    switch: list[str]
    settle_s: float

    @property
    def clocks(self) -> list[str]:
        return [clock for counter in self.counters for clock in counter.channels]


def read_wiring(
    profile: CounterProfile,
    addresses: Sequence[str],
    reference: str,
    clocks: Sequence[str],
    switch: str | None,
    settle_s: float,
) -> Wiring:
    if clocks and not any("=" in address for address in addresses):
        if len(addresses) > 1:
            # Not refused, since scripts written for 0.2.0 may override one --address with another.
            warn("with --clock, only the last --address is read: for several, write each as ADDRESS=NAME,NAME")
        named = [_split(text) for text in (reference, *clocks)]
        reference = named[0][0]
        pairs = [(name, channel or _channel(profile, number)) for number, (name, channel) in enumerate(named)]
        counters = [_counter(profile, addresses[-1], reference, pairs)]
    elif not clocks and all("=" in address for address in addresses):
        counters = [_named_counter(profile, *_split(address), reference) for address in addresses]
    else:
        cure = "give --clock for one counter, or write each --address as ADDRESS=NAME,NAME, in the order of channels"
        raise InputError(f"the clocks must be named, and in one way only: {cure}")
    wiring = Wiring(reference, counters, _switch_words(profile, switch), settle_s)
    _check_once(wiring.clocks, "only the reference may be on several counters")
    _check_once([counter.address for counter in counters], "give each counter one --address")
    is_switched = any("{channel}" in word or "{clock}" in word for word in wiring.switch)
    if not (profile.timestamp or is_switched) and any(len(counter.channels) > 1 for counter in counters):
        raise InputError("one counter reads several clocks only through a switch: give --switch, with {channel} in it")
    return wiring


def _split(text: str) -> tuple[str, str]:
    first, _, last = text.rpartition("=") if "=" in text else (text, "", "")
    return first, last


def _channel(profile: CounterProfile, number: int) -> str:
    return str(number) if profile.read else chr(ord("A") + number)


def _named_counter(profile: CounterProfile, address: str, names_text: str, reference: str) -> Counter:
    names = ReadOptions(columns=names_text).column_names
    if reference not in (names[:1] if profile.read else names):
        # A shared time base is not enough: a counter's zero is wherever it was when the counter started.
        where = "first, as the start input" if profile.read else "on one channel of each counter"
        raise InputError(
            f"{address[:80]} lacks the reference {reference[:80]!r}: connect its 1 PPS, and name it {where}"
        )
    pairs = [(name, _channel(profile, number)) for number, name in enumerate(names) if name != "-"]
    return _counter(profile, address, reference, pairs)


def _counter(profile: CounterProfile, address: str, reference: str, pairs: list[tuple[str, str]]) -> Counter:
    _check_once(
        [validate(_Named, {"clock": name}).clock for name, _ in pairs], "name the reference and each clock once"
    )
    channels = dict(pairs)
    reference_channel = channels.pop(reference)
    if not channels:
        raise InputError(f"{address[:80]} has only the reference: name a clock too")
    in_use = [*channels.values(), *([] if profile.read else [reference_channel])]
    if len(set(in_use)) < len(in_use):
        raise InputError("two clocks have the same channel: write each as NAME=CHANNEL")
    return Counter(address, reference_channel, channels)


def _check_once(names: list[str], cure: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name[:80]!r} is given twice: {cure}")


def _switch_words(profile: CounterProfile, switch: str | None) -> list[str]:
    try:
        words = shlex.split(switch or "")
    except ValueError as error:
        raise InputError(f"--switch can't be split into words ({error}): check its quotes") from None
    if words and not profile.read:
        raise InputError(f"{profile.name} reads its channels at once: leave --switch out")
    if words and not shutil.which(words[0]):
        raise InputError(f"--switch runs {words[0][:80]!r}, which is not a program here: give its path")
    return words
