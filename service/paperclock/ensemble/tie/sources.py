"""Which outside times a scale has, and which of them it follows."""

from collections.abc import Sequence
from dataclasses import replace

from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.memory import Notes, as_known, with_receivers
from paperclock.model.commands import Comparison, SettingsChange
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.wording import listing

_MOST_NAMES = 8


def sources_of(state: ScaleState) -> list[str]:
    """Those with comparisons or a clock."""
    notes = state.tie.notes if state.tie else Notes()
    return sorted({*notes.sources, *(each.source for each in notes.channels if each.is_receiver)})


def followed_source(state: ScaleState) -> str | None:
    """The one that is set, or the only one with comparisons, or the only one."""
    sources = sources_of(state)
    if named := state.settings.steering_source:
        return as_known(named, sources)
    candidates = (state.tie.notes.sources if state.tie else ()) or sources
    return candidates[0] if len(candidates) == 1 else None


def chosen_source(state: ScaleState, asked: str | None) -> str:
    sources, channels = sources_of(state), state.tie.notes.channels if state.tie else ()
    if asked is None and (followed := followed_source(state)):
        return followed
    # A source whose clocks have all been removed still has a past.
    ever = sorted({*sources, *(each.source for each in channels if each.clock)})
    if asked is not None:
        if (known := as_known(asked, ever)) in (*ever, followed_source(state)):
            return known
        cure = f"choose from {listing(ever, _MOST_NAMES)}" if ever else "add its comparisons, or a clock of it"
        raise InputError(f"the scale has no source {asked[:80]!r}: {cure}")
    if len(ever) == 1:
        return ever[0]
    raise ConflictError(
        _several(ever)
        if ever
        else "there is no outside time without comparisons or a source clock: add some with `paperclock compare` "
        "or POST /comparisons, or give a receiver's clock a `source`"
    )


def why_not_steering(state: ScaleState) -> str | None:
    """The cause and the cure, if `auto_steer` is on and follows none of the sources that there are."""
    if not state.settings.auto_steer or not state.tie or not (sources := sources_of(state)):
        return None
    if (followed := followed_source(state)) is None:
        cause = _several(sources)
    elif followed not in sources and not (state.tie.filter and state.tie.filter.channels["bias"].any()):
        cause = f"steering_source is {followed}, but values come only from {listing(sources, _MOST_NAMES)}"
    else:
        return None
    return f"nothing is steered automatically, because {cause}"


def _several(sources: Sequence[str]) -> str:
    return f"values come from {listing(sources, _MOST_NAMES)}: set steering_source to the one to follow"


def admit(state: ScaleState, sent: Sequence[Comparison]) -> tuple[list[SettingsChange], list[Comparison], list[str]]:
    """What to do before adding comparisons, those with their sources spelt as known, and any warnings.

    A second source must not end the steering.
    """
    known, followed, warnings = sources_of(state), followed_source(state), []
    sources, spelling = list(known), {}
    for name in dict.fromkeys(comparison.source for comparison in sent):
        spelling[name] = as_known(name, sources)
        if spelling[name] != name:
            warnings.append(f"source {name} is taken as {spelling[name]}, which the scale has already")
        elif name not in sources:
            sources.append(name)
    first, others = [], sorted(set(spelling.values()) - {followed})
    if state.settings.auto_steer and state.settings.steering_source is None and followed and others:
        first = [SettingsChange(steering_source=followed)]
        new = listing(others, _MOST_NAMES)
        warnings.append(f"{new} is a new source; automatic steering keeps to {followed}, which is now steering_source")
    return first, [each.model_copy(update={"source": spelling[each.source]}) for each in sent], warnings


def in_line(state: ScaleState) -> ScaleState:
    """After any command: the tie has the scale's source clocks, and knows if it is to follow another source."""
    if (tie := with_receivers(state.tie, state.clocks, state.epoch_us)) is None:
        return state
    state = replace(state, tie=tie)
    return (
        state
        if tie.notes.stale or tie.notes.source == followed_source(state)
        else replace(state, tie=tie.noting(stale=True))
    )
