"""Where messages go: mail, chat and webhooks, by Apprise's URLs. A URL holds secrets, so none is ever shown."""

import hashlib
import logging
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paperclock.model.errors import InputError, UnavailableError
from paperclock.operations.alarms.reasons import Status

_TYPES = {"good": "success", "warning": "warning", "bad": "failure"}
_FORMS = (
    "write it like mailtos://USER:PASSWORD@HOST?to=ADDRESS, or for a webhook, json://HOST/PATH or jsons://HOST/PATH"
)
_ESCAPING = (
    "in a user name or a password, write : as %3A, % as %25, # as %23, $ as %24, @ as %40, / as %2F and ? as %3F"
)
LONGEST_SEND_S = 60
_PATIENCE_S = 25.0
"""To connect, and again for the answer. A receiver that is given up on may still take the message, and get it twice."""


class Message(NamedTuple):
    status: Status
    title: str
    body: str


@dataclass(frozen=True)
class Destination:
    name: str
    """For people, such as "destination 2 (E-Mail)"."""
    key: str
    """The same in every replica, and too short to check a guessed password against."""
    _apprise: Any = field(repr=False)
    _hint: str | None = None

    def send(self, message: Message) -> None:
        """Raises UnavailableError unless the other end took it."""
        # As text, so that a clock's name or an operator's reason is escaped where the service wants markup.
        result = self._apprise.notify(
            message.body, message.title, _TYPES[message.status], body_format="text", timeout=LONGEST_SEND_S
        )
        if not result:
            cause = " ".join(dict.fromkeys(entry.message for entry in result.logs())) or "no answer"
            hint = "give the URL that it redirects to" if re.search(r"error=30\d", cause) else self._hint
            cause = "; ".join(filter(None, [cause[:300].rstrip("."), hint]))
            raise UnavailableError(f"{self.name} did not take the message ({cause})")


def parse_destinations(urls: str) -> list[Destination]:
    """From the URLs of PAPERCLOCK_NOTIFY, which spaces keep apart."""
    return [each for number, url in enumerate(dict.fromkeys(urls.split()), 1) for each in _destinations(number, url)]


def _destinations(number: int, url: str) -> list[Destination]:
    """Each recipient of a mail is one, so that a retry goes only to the one that was refused."""
    from apprise.plugins.email import NotifyEmail

    apprise = _apprise(number, url)
    plugin = apprise[0]
    name, hint = (
        f"destination {number} ({plugin.service_name})",
        f"if it refuses the login: {_ESCAPING}" if plugin.password else None,
    )
    is_mail = isinstance(plugin, NotifyEmail)
    copies = [(False, address) for address in sorted(plugin.cc | plugin.bcc)] if is_mail else []
    recipients = {address: (person, address) for person, address in (*copies, *plugin.targets)} if is_mail else {}
    if len(recipients) < 2:
        return [Destination(name, _key(url), apprise, hint)]
    destinations = []
    for address, recipient in recipients.items():
        own = _apprise(number, url)
        own[0].targets, own[0].cc, own[0].bcc = [recipient], set(), set()
        destinations.append(Destination(f"{name} for {address}", _key(f"{url} {address}"), own, hint))
    return destinations


def _key(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _apprise(number: int, url: str) -> Any:
    from apprise import Apprise, AppriseAsset

    which = f"destination {number} of PAPERCLOCK_NOTIFY"
    if _is_cut_at_its_password(url):
        raise InputError(f"{which} has a user name or a password that is read only in part: {_ESCAPING}")
    # Its own lines may quote a URL. What went wrong in a send is in the result.
    own_log = logging.getLogger("apprise")
    own_log.propagate, own_log.handlers = False, [logging.NullHandler()]
    no_images: dict[str, Any] = {"image_url_mask": "", "image_url_logo": "", "image_path_mask": ""}
    # A redirect turns the POST into a GET with no message, and a login page would then pass for delivery.
    asset = AppriseAsset(app_id="Paperclock", app_desc="Paperclock", app_url="", http_redirects=False, **no_images)
    apprise = Apprise(asset=asset)
    if not apprise.add(url):
        scheme = f" ({found[0]}...)" if (found := re.match(r"\w{1,20}://", url)) else ""
        raise InputError(f"{which}{scheme} is not a URL that Apprise knows: {_FORMS}")
    if len(apprise) > 1:
        raise InputError(f"{which} holds several URLs: put spaces between them")
    for parameter, setting in (("cto", "socket_connect_timeout"), ("rto", "socket_read_timeout")):
        if not re.search(f"[?&;]{parameter}=", url, re.I):
            setattr(apprise[0], setting, _PATIENCE_S)
    return apprise


def _is_cut_at_its_password(url: str) -> bool:
    """Apprise would take a piece of the password for all of it, or for the host. Other schemes have other forms."""
    if not (found := re.match(r"(?:mailto|json|form|xml)s?://([^/?#]*)(.*)", url, re.I)):
        return False
    login, at, host = found[1].rpartition("@")
    if at:
        return "@" in login or login.count(":") > 1
    return "@" in found[2] and bool(re.search(r":(?!\d+$)[^\]]*$", host))
