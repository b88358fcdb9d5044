"""The web application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from app.routes import align, errors, grammars, health, models, openai, page, recognize, training_jobs, vosk
from app.service import Service
from app.settings import Settings
from app.shutdown import set_on_stop_signal
from app.wyoming import serve_wyoming


def create_app(settings: Settings | None = None) -> FastAPI:
    """Without `settings`, they come from the `SEMIVOX_*` variables."""
    app = FastAPI(
        title="Semivox",
        summary="Speech recognition for voice commands: audio and a grammar in, words out.",
        version=version("semivox"),
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        responses=errors.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings or Settings()
    errors.add_handlers(app)
    for resource in (recognize, openai, vosk, align, grammars, models, training_jobs, health):
        app.include_router(resource.router)
    page.add_pages(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.service = service = Service(app.state.settings)
    set_on_stop_signal(service.stopping)
    service.start()
    try:
        async with serve_wyoming(service):
            yield
    finally:
        await asyncio.to_thread(service.stop)
