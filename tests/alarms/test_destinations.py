"""What counts as delivery, and what a destination's URL may hold."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
import typer

from paperclock.cli.main import build_app
from paperclock.config import Config
from paperclock.model.errors import InputError, UnavailableError
from paperclock.operations.alarms.destinations import Message, parse_destinations
from tests.alarms.receivers import mail_server, webhook
from tests.service.fixtures import wait_for

MESSAGE = Message("bad", "title", "body")


@pytest.fixture
def hook():
    with webhook() as it:
        yield it


def test_a_slow_receiver_is_waited_for_unless_its_url_says_otherwise(hook):
    with mail_server() as mail, ThreadPoolExecutor() as pool:
        hook.answering.clear(), mail.answering.clear()
        slow = [pool.submit(each.send, MESSAGE) for each in parse_destinations(f"{hook.url} {mail.url}")]
        wait_for(lambda: hook.tries and mail.received)
        with pytest.raises(UnavailableError):
            parse_destinations(f"{hook.url}?rto=4.2")[0].send(MESSAGE)  # Apprise's own limit is 4 s.
        hook.answering.set(), mail.answering.set()
        assert [each.result() for each in slow] == [None, None]


def test_a_redirect_is_no_delivery(hook):
    hook.status = 302
    with pytest.raises(UnavailableError, match=r"302.*the URL that it redirects to"):
        parse_destinations(hook.url)[0].send(MESSAGE)


@pytest.mark.parametrize("password", ["se:cret", "se%41cret", "se#cret", "se$cret", "se@cret", "se/cret", "se?cret"])
def test_a_password_that_needs_escaping_is_named_as_the_cause_and_the_advice_works(hook, password):
    hook.password = password
    # A shell or Compose puts nothing in place of $cret.
    with pytest.raises((InputError, UnavailableError)) as failure:
        parse_destinations(hook.url.replace("//", f"//me:{password.removesuffix('$cret')}@"))[0].send(MESSAGE)
    assert f"{password[2]} as {quote(password[2], safe='')}" in str(failure.value)
    assert "cret" not in str(failure.value)
    parse_destinations(hook.url.replace("//", f"//me:{quote(password, safe='')}@"))[0].send(MESSAGE)
    assert len(hook.received) == 1


@pytest.mark.parametrize(
    "url",
    [
        "secret-token",
        "nosuch://secret-token",
        "json://?secret-token",
        "json://127.0.0.1/a,json://127.0.0.1/secret-token",
    ],
)
def test_a_bad_destination_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="destination 2 of PAPERCLOCK_NOTIFY") as refusal:
        parse_destinations(f"json://127.0.0.1/first {url}")
    assert "secret" not in str(refusal.value) + repr(Config(notify=url))


def test_the_test_alarm_goes_to_every_destination_and_names_those_that_fail(hook, monkeypatch, capsys):
    command = typer.main.get_command(build_app())
    with webhook() as broken:
        broken.status = 403
        monkeypatch.setenv("PAPERCLOCK_NOTIFY", f"{broken.url} {hook.url}")
        with pytest.raises(UnavailableError, match=r"destination 1 \(JSON\) did not take.*403") as failure:
            command.main(["test-alarm"], standalone_mode=False)
    assert "secret" not in str(failure.value)
    assert capsys.readouterr().out == "Sent to destination 2 (JSON).\n"
    assert [message["title"] for message in hook.received] == ["Paperclock: a test"]
