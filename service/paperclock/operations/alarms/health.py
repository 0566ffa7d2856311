"""Whether a scale's time is good, and why. The page, the metrics, `paperclock status` and the alarms all ask here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from sqlalchemy import Connection

from paperclock.ensemble.tie.status import SourceOffset, source_status
from paperclock.model.answers import Json, Shape
from paperclock.model.epochs import SECOND_US, both_forms, parse_epoch
from paperclock.model.wording import listing
from paperclock.operations.alarms.reasons import RULES, Facts, Status
from paperclock.operations.past import reports_between
from paperclock.operations.read.source import settled_state
from paperclock.operations.service import Service
from paperclock.store.scales import Head

STATUSES: tuple[Status, ...] = get_args(Status)
"""Best first."""

# At one epoch a second, chance alone makes a clock suspect every few hours. Such a trouble is not worth a message.
_LASTING_EPOCHS = 3
# Where epochs are further apart than this, one is enough.
_LASTING_US = 600 * SECOND_US
# Three intervals of a fast feed are shorter than a restart of the logger or the server.
_SHORTEST_SILENCE_US = 60 * SECOND_US

_VERDICTS = {"good": "Good", "warning": "Degraded", "bad": "Bad"}
_VERBS = {"is": "are", "was": "were", "needs": "need"}
_MOST_NAMES = 4


class Reason(Shape):
    kind: str
    """Such as `stale` or `suspect`. Later releases may add kinds."""
    status: Status
    """A `good` reason is only a remark."""
    clocks: list[str]
    """Empty where it concerns the whole scale."""
    message: str


class ScaleHealth(Shape):
    """Whether the scale's time is good now, and why."""

    scale: str
    status: Status
    """The status of its worst reason."""
    verdict: str
    """One word, for people."""
    message: str
    """The reasons in one line."""
    reasons: list[Reason]
    """Worst first."""
    source_minus_scale: SourceOffset | None
    """At the latest epoch; null until the scale is tied to an outside time."""
    sequence: int
    epoch: str | None
    """The latest epoch."""
    mjd: float | None


def get_health(service: Service, scale: str) -> Json:
    with service.snapshot(scale) as (connection, head):
        return health_of(service, connection, head)


def health_of(service: Service, connection: Connection, head: Head) -> Json:
    return _judge(head, _recent_facts(service, connection, head, 1))


def lasting_health_of(service: Service, connection: Connection, head: Head) -> tuple[Json, bool]:
    """The health by the troubles alone that have lasted, and so are worth a message; and if its status is true now."""
    recent = _recent_facts(service, connection, head, _LASTING_EPOCHS)
    if recent[-1].state.settings.stale_after_s is None:
        recent.insert(0, replace(recent[-1], now_us=recent[-1].now_us - _SHORTEST_SILENCE_US))
    kinds = [kind for kind, rule in RULES.items() if rule.sent and rule.status != "good"]
    lasting = _judge(head, recent, kinds)
    return lasting, lasting["status"] == _judge(head, recent[-1:], kinds)["status"]


def _recent_facts(service: Service, connection: Connection, head: Head, epochs: int) -> list[Facts]:
    """The latest last."""
    state, now_us = settled_state(service, connection, head), service.now_us()
    # As of the latest epoch: what silence does to the time is the matter of `stale`.
    facts = Facts(state, None, now_us, source_status(state, state.epoch_us or now_us))
    if head.epoch_us is None:
        return [facts]
    reports = reports_between(connection, head, max(1, head.sequence - epochs + 1), head.sequence)
    since_us = head.epoch_us - _LASTING_US
    return [replace(facts, report=report) for report in reports if parse_epoch(report["epoch"]) >= since_us]


def _judge(head: Head, recent: Sequence[Facts], kinds: Sequence[str] = tuple(RULES)) -> Json:
    reasons = [reason for kind in kinds if (reason := _reason(kind, recent))]
    reasons.sort(key=lambda reason: -STATUSES.index(reason["status"]))
    status = reasons[0]["status"] if reasons else "good"
    if status == "bad":
        reasons = [reason for reason in reasons if reason["status"] != "good"]
    opening = ["the clocks in use agree with their predictions"] if status == "good" else []
    return ScaleHealth.of(
        both_forms(head.epoch_us),
        scale=head.name,
        status=status,
        verdict=(reasons and RULES[reasons[0]["kind"]].verdict) or _VERDICTS[status],
        message="; ".join([*opening, *(reason["message"] for reason in reasons)]),
        reasons=reasons,
        source_minus_scale=SourceOffset.of(source) if (source := recent[-1].source)["tied"] else None,
        sequence=head.sequence,
    )


def _reason(kind: str, recent: Sequence[Facts]) -> Json | None:
    """If the rule holds in all of `recent`."""
    rule = RULES[kind]
    found = [rule.holds(facts) for facts in recent]
    named = [each for each in found if isinstance(each, list)]
    clocks = [name for name in named[-1] if all(name in each for each in named)] if named else []
    if not all(found) or (named and not clocks):
        return None
    verbs = {one: several if len(clocks) > 1 else one for one, several in _VERBS.items()}
    message = rule.message.format(clocks=listing(clocks, _MOST_NAMES), detail=found[-1], **verbs)
    return Reason.of({}, kind=kind, status=rule.status, clocks=clocks, message=message)
