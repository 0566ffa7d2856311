"""Every reason that a scale's health can have. A new one is a line of `RULES`, and a row in `docs/alarms.md`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from paperclock.ensemble.intake.no_ensemble import why_no_ensemble
from paperclock.ensemble.kernel.counter.agreement import HINTS
from paperclock.ensemble.outlook import seconds_ahead, stale_after_s
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.sources import why_not_steering
from paperclock.ensemble.tie.status import USUAL_TOLERANCE_NS
from paperclock.model.answers import Json
from paperclock.model.epochs import SECOND_US, leap_table, to_unix_us
from paperclock.model.wording import duration

Status = Literal["good", "warning", "bad"]


@dataclass(frozen=True)
class Facts:
    """What the rules may look at."""

    state: ScaleState
    report: Json | None
    """The epoch that is judged; None before the first."""
    now_us: int
    source: Json
    """As `source_status` gives it."""

    @property
    def age_s(self) -> float:
        """Negative if the latest epoch is in the future."""
        return 0.0 if self.state.epoch_us is None else (self.now_us - self.state.epoch_us) / SECOND_US

    def having(self, *statuses: str, monitored: bool = False) -> list[str]:
        """The members, or the monitored clocks, with such a status. Those added or removed since have none."""
        wanted = {clock.name for clock in self.state.clocks if clock.monitored == monitored}
        rows = self.report["clocks"] if self.report else []
        return [row["name"] for row in rows if row["name"] in wanted and row["status"] in statuses]

    def record(self, clock: str) -> Any:
        return self.state.records[self.state.index_of(clock)]


class Rule(NamedTuple):
    status: Status
    """A `good` reason is only a remark."""
    message: str
    """It may hold {detail}, or {clocks} with {is}, {was} or {needs} to go with their number."""
    holds: Callable[[Facts], bool | str | list[str] | None]
    """Whether it holds for the scale; or if it does, the message's detail; or the clocks for which it does."""
    verdict: str | None = None
    """The word for a scale whose first reason this is, in place of its status's."""
    sent: bool = True
    """False for what every new scale goes through, which is no cause for a message."""


def _stale_for(facts: Facts) -> str | None:
    return duration(facts.age_s) if facts.age_s > stale_after_s(facts.state) else None


def _ahead_by(facts: Facts) -> str | None:
    return duration(ahead_s) if (ahead_s := seconds_ahead(facts.state, facts.now_us)) else None


def _counter_fault(facts: Facts) -> str | None:
    scale = facts.state.scale[0]
    # A fault that began after the judged epoch has not lasted.
    if not (scale["counter_fault"] and facts.report) or facts.having("ok"):
        return None
    return HINTS[scale["fault_hint"]] or "most channels jumped at once"


def _in_holdover(facts: Facts) -> bool:
    return bool(facts.report and facts.report["holdover"])


def _lacks_members(facts: Facts) -> bool:
    """One member and a receiver are all that some scales are meant to have."""
    is_lone = sum(not clock.monitored for clock in facts.state.clocks) == 1 and bool(facts.having("ok", "learning"))
    return _in_holdover(facts) and not (is_lone and facts.source["receivers"])


def _source_held_over(facts: Facts) -> str | None:
    if not facts.source["holdover"]:
        return None
    return (
        "holdover: {source} is {jump_ns:+,.0f} ns from the clocks' prediction, and is not followed; "
        "if that is to last, use `paperclock accept-jump`"
    ).format(**facts.source)


def _far_from_source(facts: Facts) -> str | None:
    source = facts.source
    if not source["tolerance_ns"] or abs(source["offset_ns"]) <= source["tolerance_ns"]:
        return None
    return "{source} minus the scale is {offset_ns:+,.1f} ns, beyond the tolerance of {tolerance_ns:g} ns".format(
        **source
    )


def _disagreeing(facts: Facts) -> list[str]:
    """One has left while another is followed, or those of one source were never near each other."""
    receivers, limit_ns = facts.source["receivers"], facts.source["tolerance_ns"] or USUAL_TOLERANCE_NS
    known = [each for each in receivers if each["bias_ns"] is not None and each["status"] == "ok"]
    return [
        each["name"]
        for each in receivers
        if (each["status"] == "away" and not facts.source["holdover"])
        or (each in known and any(abs(each["bias_ns"] - other["bias_ns"]) > limit_ns for other in known))
    ]


def _source_overdue(facts: Facts) -> str | None:
    return "the values of {source} are overdue".format(**facts.source) if facts.source["overdue"] else None


def _is_unchecked(facts: Facts) -> bool:
    return bool(facts.report and not _in_holdover(facts) and len(facts.having("ok")) < 2)


def _frozen(facts: Facts) -> list[str]:
    return [name for name in facts.having("missing") if facts.record(name)["frozen"]]


def _missing(facts: Facts) -> list[str]:
    """A member that is always read less often than the others is missed only when its gap grows."""
    if _counter_fault(facts):
        return []
    records = {name: facts.record(name) for name in facts.having("missing")}
    return [name for name, r in records.items() if not r["frozen"] and not 0 < r["misses"] <= r["usual_misses"]]


def _with_wrong_levels(facts: Facts) -> list[str]:
    clocks = facts.state.clocks
    return [clock.name for clock in clocks if not clock.is_tuned and facts.record(clock.name)["noise_factor"] != 1]


def _has_two_clocks(facts: Facts) -> bool:
    learning = [name for name in facts.having("learning") if facts.record(name)["weight"] > 0]
    return len(facts.having("ok")) + len(learning) == 2


def _out_of_tolerance(facts: Facts) -> list[str]:
    return [name for name in facts.state.names if facts.state.setup.output(name).out_of_tolerance]


def _not_driven(facts: Facts) -> list[str]:
    outputs = {name: facts.state.setup.output(name) for name in facts.state.names}
    return [name for name, output in outputs.items() if facts.now_us > (output.next_setting_by_us or facts.now_us)]


def _unread(facts: Facts, *, outputs: bool) -> list[str]:
    missing = [] if _counter_fault(facts) else facts.having("missing", monitored=True)
    return [clock.name for clock in facts.state.clocks if clock.name in missing and bool(clock.output) == outputs]


def _leap_table_has_expired(facts: Facts) -> bool:
    return leap_table().has_expired(to_unix_us(facts.now_us) / SECOND_US)


RULES = {
    "stale": Rule("bad", "no reading for {detail}; the time is only a prediction", _stale_for, "Stale"),
    "counter_fault": Rule(
        "bad", "the counter seems to have failed ({detail}); the time is only a prediction", _counter_fault
    ),
    "out_of_tolerance": Rule("bad", "{clocks} {is} out of tolerance", _out_of_tolerance),
    "no_ensemble": Rule("bad", "the readings form no ensemble: {detail}", lambda f: why_no_ensemble(f.state)),
    "future": Rule(
        "warning",
        "the latest reading is dated {detail} in the future: check the logger's clock, "
        "and take a wrong date back with `paperclock retract`",
        _ahead_by,
    ),
    "no_readings": Rule("warning", "the scale has no readings yet", lambda f: not f.report, "Waiting", sent=False),
    "holdover": Rule("warning", "holdover: fewer than two clocks carry the scale", _lacks_members),
    "rejected": Rule("warning", "{clocks} {is} rejected", lambda f: f.having("rejected")),
    "suspect": Rule("warning", "{clocks} {is} suspect", lambda f: f.having("suspect")),
    "frozen": Rule("warning", "{clocks} {is} stuck at one reading", _frozen),
    "missing": Rule("warning", "{clocks} {was} not read", _missing),
    "output_missing": Rule("warning", "{clocks} {was} not read", lambda f: _unread(f, outputs=True)),
    "output_not_driven": Rule(
        "warning", "{clocks} {is} no longer steered: check `paperclock drive` and its device", _not_driven
    ),
    "unchecked": Rule("warning", "the clocks have not been checked against each other yet", _is_unchecked, sent=False),
    "not_steering": Rule("warning", "{detail}", lambda f: why_not_steering(f.state)),
    "source_holdover": Rule("warning", "{detail}", _source_held_over),
    "far_from_source": Rule("warning", "{detail}", _far_from_source),
    "receivers_disagree": Rule("warning", "{clocks} {is} far from the source's other values", _disagreeing),
    "source_overdue": Rule("warning", "{detail}", _source_overdue),
    "leap_table_expired": Rule("warning", "the table of leap seconds has expired", _leap_table_has_expired),
    "learning": Rule("good", "{clocks} {is} being learnt", lambda f: f.having("learning")),
    "monitored_missing": Rule("good", "{clocks} {was} not read", lambda f: _unread(f, outputs=False)),
    "noise_mismatch": Rule("good", "{clocks} {needs} a noise fit", _with_wrong_levels),
    "two_clocks": Rule("good", "two clocks can't show which one is at fault", _has_two_clocks),
}
"""In the order in which reasons of the same status are given."""
