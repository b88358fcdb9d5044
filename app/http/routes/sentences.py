"""A grammar without audio: whether typed words are one of its sentences, and what its sentences are like."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from app.http.forms.fields import MULTIPART, Scalar, Text
from app.http.forms.route import FormRoute
from app.http.routes.common import ServiceDep
from app.http.routes.recognize import RecognizerFields
from engine import Parse, Sample
from engine.internal import MOST_SAMPLES

router = APIRouter(prefix="/v1", tags=["grammars"], route_class=FormRoute)

_COUNT = "How many distinct sentences to give, if the grammar has so many."
_SEED = "Another seed gives other sentences."


class ParseForm(RecognizerFields):
    text: Text = Field(description="One sentence, as it is written or said.", examples=["lights on"])


class SamplesForm(RecognizerFields):
    count: Annotated[int, Scalar] = Field(10, ge=1, le=MOST_SAMPLES, description=_COUNT)
    seed: Annotated[int, Scalar] = Field(0, description=_SEED)


@dataclass(frozen=True)
class Samples:
    samples: list[Sample]


@router.post("/parse")
async def parse(form: Annotated[ParseForm, MULTIPART], service: ServiceDep) -> Parse:
    """Text that is no sentence of the grammar is not an error: `matched` is false, and `problem` says why."""
    return await service.compute(lambda: form.recognizer(service, form.model).parse(form.text))


@router.post("/samples")
async def sample(form: Annotated[SamplesForm, MULTIPART], service: ServiceDep) -> Samples:
    """Sentences of a grammar, each with the words to say. Nothing is stored."""
    return await service.compute(
        lambda: Samples(form.recognizer(service, form.model).samples(form.count, seed=form.seed))
    )


@router.get("/grammars/{id}/samples")
async def sample_stored_grammar(
    id: str,
    service: ServiceDep,
    count: Annotated[int, Query(ge=1, le=MOST_SAMPLES, description=_COUNT)] = 10,
    seed: Annotated[int, Query(description=_SEED)] = 0,
) -> Samples:
    """Sentences of a stored grammar, each with the words to say."""
    return await service.compute(lambda: Samples(service.recognizers.resolve(id).samples(count, seed=seed)))
