"""The web application."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, nullcontext
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware

from app.http import errors
from app.http.middleware.access_log import AccessLogMiddleware
from app.http.middleware.api_keys import ApiKeyMiddleware, document_keys
from app.http.middleware.load_shedding import LoadSheddingMiddleware
from app.http.middleware.origins import OriginMiddleware
from app.http.middleware.unhandled_errors import UnhandledErrorMiddleware
from app.http.routes import (
    align,
    grammars,
    health,
    home_assistant,
    models,
    openai,
    page,
    recognize,
    sentences,
    spot,
    training_jobs,
    vosk,
)
from app.protocols.wyoming.server import serve_wyoming
from app.runtime.scoreboard import Scoreboard
from app.runtime.shutdown import set_on_stop_signal
from app.service import Service
from app.settings import Settings


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document_keys(schema := super().openapi(), are_required=self.state.settings.has_keys)
        return schema


def create_app(settings: Settings | None = None) -> FastAPI:
    """Without `settings`, they come from the `SEMIVOX_*` variables."""
    settings = settings or Settings()
    app = _App(
        title="Semivox",
        summary="Speech recognition for voice commands: audio and a grammar in, words out.",
        version=version("semivox"),
        lifespan=_lifespan,
        middleware=list(_middleware(settings)),
        docs_url=None,
        redoc_url=None,
        responses=errors.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.scoreboard = settings, Scoreboard()
    errors.add_handlers(app)
    for resource in (
        recognize,
        openai,
        vosk,
        align,
        spot,
        grammars,
        sentences,
        models,
        training_jobs,
        home_assistant,
        health,
    ):
        app.include_router(resource.router)
    page.add_pages(app)
    return app


def _middleware(settings: Settings) -> Iterator[Middleware]:
    """The outermost first. A preflight has no key, and a page should be able to read why it was refused."""
    yield Middleware(AccessLogMiddleware)
    yield Middleware(OriginMiddleware, settings)
    if settings.allowed_origins:
        yield Middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            allow_private_network=True,
            expose_headers=["Content-Disposition", "Location", "Retry-After", "X-Request-ID"],
        )
    if settings.has_keys:
        yield Middleware(ApiKeyMiddleware, settings)
    yield Middleware(LoadSheddingMiddleware)
    yield Middleware(UnhandledErrorMiddleware)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.service = service = Service(app.state.settings, app.state.scoreboard)
    set_on_stop_signal(service.stopping, service.drain)
    service.start()
    try:
        async with (
            service.link.running() if service.link else nullcontext(),
            serve_wyoming(service) if service.scoreboard.is_primary else nullcontext(),
        ):
            yield
    finally:
        await asyncio.to_thread(service.stop)
