"""The dashboard's files. They hold no data: the page asks the public API for it, as any client does."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path

from fastapi import APIRouter, Request, Response

from paperclock.model.definitions import TYPE_LEVELS
from paperclock.model.errors import NotFoundError
from paperclock.model.events import KINDS

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[2] / "dashboard"
# Not left to `mimetypes`: some systems call .js plain text, and a browser then refuses it as a module.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    # Checked at every load, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True)
class _File:
    content: bytes
    media_type: str

    @cached_property
    def etag(self) -> str:
        return f'"{sha256(self.content).hexdigest()[:20]}"'

    def answer(self, request: Request) -> Response:
        headers = {**_HEADERS, "ETag": self.etag}
        if self.etag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        return Response(self.content, headers=headers, media_type=self.media_type)


@cache
def _files() -> dict[str, _File]:
    """A request only ever names a key of this table, never a path on the disk."""
    lists = {"KINDS": {kind: meaning._asdict() for kind, meaning in KINDS.items()}, "TYPES": list(TYPE_LEVELS)}
    script = "".join(f"export const {name} = {json.dumps(value)};\n" for name, value in lists.items())
    return {"core/server.js": _File(script.encode(), _MEDIA_TYPES[".js"])} | {
        path.relative_to(_FOLDER).as_posix(): _File(path.read_bytes(), _MEDIA_TYPES.get(path.suffix, "text/plain"))
        for path in _FOLDER.rglob("*")
        if path.is_file()
    }


@router.api_route("/", methods=["GET", "HEAD"])
async def get_dashboard(request: Request) -> Response:
    return _files()["index.html"].answer(request)


@router.api_route("/dashboard/{name:path}", methods=["GET", "HEAD"])
async def get_dashboard_file(request: Request, name: str) -> Response:
    # The page's addresses are relative, so it works from / alone.
    if name == "index.html" or name not in _files():
        raise NotFoundError("the dashboard has no such file: open / for the page")
    return _files()[name].answer(request)
