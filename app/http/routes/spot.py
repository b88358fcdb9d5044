"""Audio and keywords to the times at which those were said."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from app.http.forms.fields import MULTIPART, AudioFields, ModelFields, Scalar, Text
from app.http.forms.route import FormRoute
from app.http.routes.common import ServiceDep
from engine import Detection, SpotResult

router = APIRouter(tags=["recognition"], route_class=FormRoute)

_EXAMPLE = SpotResult(detections=[Detection("hey computer", 3.12, 3.9, 0.98)], duration=7.5, model="en-us")


class SpotForm(ModelFields, AudioFields):
    keywords: Text = Field(
        description="The phrases to find, one a line. Text or a file.", examples=["hey computer"]
    )
    sensitivity: Annotated[float, Scalar] = Field(
        0.5, ge=0, le=1, description="Higher misses fewer, and raises more false alarms."
    )


@router.post("/v1/spot", responses={200: {"content": {"application/json": {"example": asdict(_EXAMPLE)}}}})
async def spot(form: Annotated[SpotForm, MULTIPART], service: ServiceDep) -> SpotResult:
    """Each time that a keyword is said, alone or inside other talk, in order of time.

    The audio may also be the whole body, with the other fields in the query string.
    """

    def work() -> SpotResult:
        spotter = service.recognizers.spotter(
            form.keywords, form.sensitivity, model=form.model, lexicon=form.lexicon
        )
        result = spotter.spot(form.file.file, **form.audio_options())
        service.metrics.count_audio(result.duration)
        service.metrics.count_detections(len(result.detections))
        return result

    return await service.compute(work)
