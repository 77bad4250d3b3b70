"""The page's own files."""

from pathlib import Path

from fastapi import APIRouter, Response
from starlette.exceptions import HTTPException

router = APIRouter(include_in_schema=False)

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {path.name: path for path in Path(__file__).with_name("static").iterdir() if path.suffix in _TYPES}
# With Trusted Types required and none allowed, the browser itself refuses to parse a string as markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "no-referrer", "Cache-Control": "no-cache"}


@router.get("/")
def page() -> Response:
    return static_file("index.html")


@router.get("/static/{file}")
def static_file(file: str) -> Response:
    if file not in _FILES:
        raise HTTPException(404)
    return Response(_FILES[file].read_bytes(), headers=_HEADERS, media_type=_TYPES[_FILES[file].suffix])
