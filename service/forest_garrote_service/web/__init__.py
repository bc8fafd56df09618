"""The web page. It is static files, and uses the same routes and keys as any other client."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_FILES = StaticFiles(directory=Path(__file__).with_name("static"))
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' blob:",  # figures are fetched with the key, and shown as blobs
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'self'",
    "require-trusted-types-for 'script'",  # so the browser refuses to parse text as markup
    "trusted-types 'none'",
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "cache-control": "no-cache",  # or an upgrade could mix old modules with new ones
}


@router.get("/")
async def page(request: Request) -> Response:
    return await static_file("index.html", request)


@router.get("/favicon.ico")
async def icon(request: Request) -> Response:
    return await static_file("icon.svg", request)


@router.get("/static/{path:path}")
async def static_file(path: str, request: Request) -> Response:
    reply = await _FILES.get_response(path, request.scope)
    reply.headers.update(_HEADERS)
    if path.endswith(".js"):  # some systems' tables say text/plain, which browsers will not run
        reply.headers["content-type"] = "text/javascript; charset=utf-8"
    return reply
