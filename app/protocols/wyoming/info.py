"""The answer to `describe`. Home Assistant waits only briefly for it, so no model is loaded."""

import logging
from importlib.metadata import version

from wyoming.info import AsrModel, AsrProgram, Attribution, Info, WakeModel, WakeProgram

from app.service import Service
from app.stores.recognizers import UNDETERMINED

logger = logging.getLogger(__name__)

_ATTRIBUTION = Attribution(name="Semivox", url="")


class Describer:
    def __init__(self, service: Service) -> None:
        self._service, self._version = service, version("semivox")
        self._warned_of: set[str] = set()

    def describe(self) -> Info:
        settings, languages = self._service.settings, self._languages()
        models = [
            AsrModel(
                name=model_id,
                description=model_id,
                languages=[language],
                attribution=_ATTRIBUTION,
                installed=True,
                version=None,
            )
            for model_id, language in languages.items()
        ]
        program = AsrProgram(
            name="Semivox",  # Home Assistant names its entity after this.
            description="Speech recognition for voice commands",
            models=sorted(models, key=lambda model: model.name != settings.default_model),
            attribution=_ATTRIBUTION,
            installed=True,
            version=self._version,
            requires_external_vad=not settings.command_pause,
        )
        return Info(asr=[program], wake=[self._wake_program(languages)] if settings.wake_words else [])

    def _wake_program(self, languages: dict[str, str]) -> WakeProgram:
        settings = self._service.settings
        language = languages.get(settings.wake_model or settings.default_model, UNDETERMINED)
        models = [
            WakeModel(
                name=phrase,
                description=phrase,
                phrase=phrase,
                languages=[language],
                attribution=_ATTRIBUTION,
                installed=True,
                version=None,
            )
            for phrase in settings.wake_words
        ]
        return WakeProgram(
            name="Semivox",
            description="Wake words that you type",
            models=models,
            attribution=_ATTRIBUTION,
            installed=True,
            version=self._version,
        )

    def _languages(self) -> dict[str, str]:
        languages = self._service.models.languages()
        for model_id in {each for each in languages if languages[each] == UNDETERMINED} - self._warned_of:
            self._warned_of.add(model_id)
            logger.warning(
                "model %s has no language, so Home Assistant offers it to no assistant; "
                "train it with the setting language, such as language=de",
                model_id,
            )
        return languages
