"""Probes for load balancers and container engines, and metrics for Prometheus."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from app.errors import ServiceError
from app.http.errors import NON_JSON_RESPONSES
from app.http.routes.common import ServiceDep

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: Literal["alive", "ready"]


@router.get("/healthz")
async def alive() -> Health:
    return Health(status="alive")


@router.get("/readyz")
async def ready(service: ServiceDep) -> Health:
    """200 once the default model would answer a request with a grammar at full speed; until then, 503.

    With `SEMIVOX_WARM_UP=all`, the same holds for dictation and all else.
    """
    if reason := "the service is stopping" if service.stopping.is_set() else service.not_ready_reason:
        raise ServiceError(reason, code="not_ready")
    if not service.scoreboard.has_started:
        raise ServiceError("another worker is warming up", code="not_ready")
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse, responses=NON_JSON_RESPONSES)
def metrics(service: ServiceDep) -> PlainTextResponse:
    """In Prometheus's text format."""
    try:
        statuses = [job.status for job in service.jobs.unfinished()]
    except (ServiceError, OSError):  # The other figures matter all the more while the database is down.
        statuses = None
    service.scoreboard.own.queued = service.queued
    return PlainTextResponse(service.metrics.as_text(statuses), media_type=CONTENT_TYPE_PLAIN_0_0_4)
