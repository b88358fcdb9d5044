"""The link to Home Assistant: what can be said, its settings, and the last commands."""

import json
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel

from app.home_assistant.link import Link
from app.home_assistant.listener import HeardCommand
from app.home_assistant.preferences import Preferences, check_kind
from app.home_assistant.status import Status
from app.http.forms.body import read_body
from app.http.routes.common import ServiceDep
from app.http.routes.sentences import Samples
from engine import InputError, Parse
from engine.internal import MOST_SAMPLES

router = APIRouter(prefix="/v1/home-assistant", tags=["home assistant"])

_MOST_SETTINGS_BYTES = 2 << 20
_SETTINGS_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"type": "object"}, "example": {"history": True}}},
}


async def _link(service: ServiceDep) -> Link:
    if service.link is None:
        raise InputError(
            "the service has no link to Home Assistant; start it with --hass-url and SEMIVOX_HASS_TOKEN",
            code="not_linked",
        )
    return service.link


LinkDep = Annotated[Link, Depends(_link)]


class History(BaseModel):
    data: list[HeardCommand]


@router.get("")
async def get_home_assistant(link: LinkDep) -> Status:
    """The connection, the home's names, the guessed words, what was left out, and the settings."""
    return await link.status()


@router.patch("/settings", openapi_extra={"requestBody": _SETTINGS_BODY})
async def change_home_assistant_settings(request: Request, link: LinkDep) -> Preferences:
    """Send the fields to change, as in the answer. Null restores a default, or removes a pronunciation."""
    body = b"".join([chunk async for chunk in read_body(request, _MOST_SETTINGS_BYTES)])
    try:
        changes = json.loads(body)
    except (ValueError, RecursionError):
        changes = None
    if not isinstance(changes, dict):
        raise InputError('send a JSON object, such as {"history": true}', code="bad_form")
    return await link.change(changes)


@router.get("/samples")
async def sample_home_assistant(
    link: LinkDep,
    service: ServiceDep,
    kind: Annotated[str | None, Query(description="Of this kind of command, even if it is off.")] = None,
    count: Annotated[int, Query(ge=1, le=MOST_SAMPLES)] = 10,
    seed: int = 0,
) -> Samples:
    """Sentences that can be said in this home."""
    if kind is not None:
        check_kind(kind, "kind")
    recognizer = await link.recognizer(kind=kind)
    return Samples(await service.compute(lambda: recognizer.samples(count, seed=seed) if recognizer else []))


@router.get("/parse")
async def parse_home_assistant(text: str, link: LinkDep, service: ServiceDep) -> Parse:
    """Whether typed words could be said in this home, and the transcript that they would give."""
    if recognizer := await link.recognizer():
        return replace(await service.compute(lambda: recognizer.parse(text)), warnings=[])
    return Parse(matched=False, problem="there is no sentence that could be said")


@router.get("/history")
async def get_home_assistant_history(link: LinkDep) -> History:
    """The last commands, newest first, if the setting `history` is on."""
    return History(data=link.history())


@router.delete("/history")
async def delete_home_assistant_history(link: LinkDep) -> History:
    link.forget()
    return History(data=[])
