"""`semivox serve`"""

import logging
import sys
from inspect import Parameter, Signature
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic.fields import FieldInfo
from typer import Option

from app.runtime.addresses import is_loopback
from app.runtime.memory import importing
from app.settings import Settings

logger = logging.getLogger(__name__)

_METAVARS = {"warm_up": "WHAT", "zeroconf": "NAME", "hass_custom_sentences": "DIR"}  # else a name's last word


def serve(wake_word: list[str] | None = None, **flags: Any) -> None:
    """Start the web service."""
    with importing():
        import uvicorn

        from app.cli.inputs import check_free, read_settings
        from app.main import create_app
        from app.runtime.logs import configure_logs
        from app.workers.count import worker_count

    if wake_word:
        flags["wake_words"] = [*wake_word, *filter(str.strip, (flags.get("wake_words") or "").split(","))]
    settings = read_settings(**flags)
    check_free(settings.host, settings.port)
    if settings.wyoming_port:
        check_free(settings.wyoming_host or settings.host, settings.wyoming_port)
    configure_logs(settings.log_format)
    if not (settings.has_keys or is_loopback(settings.host)):
        logger.warning(
            "listening on %s with no API keys: whoever reaches it can train, upload and delete; "
            "set SEMIVOX_API_KEYS",
            settings.host,
        )
    _check_link(settings)
    app, options = create_app(settings), _uvicorn_options(settings)
    if (workers := worker_count(settings)) > 1:
        from app.workers.metrics_folder import metrics_folder
        from app.workers.supervisor import Supervisor

        with metrics_folder() as folder:
            if folder:
                sys.exit(Supervisor(app, options, workers, folder).run())
        logger.warning("workers need a temporary folder to write to, so one process will serve; set TMPDIR")
    uvicorn.run(app, **options)


def _uvicorn_options(settings: Settings) -> dict[str, Any]:
    return {
        "host": settings.host,
        "port": settings.port,
        "log_config": None,
        "access_log": False,  # The app keeps its own.
        # Left to choose, uvicorn takes httptools if it finds it. That would save 5% of a short request, but
        # it bounds no header, and loses the body of a request that offers HTTP/2, as Java's do.
        "http": "h11",
        "ws_max_size": settings.max_message_bytes,
        # A client that sends ahead, or a switch between prompts, answers no ping. The idle limit is enough.
        "ws_ping_interval": None,
        "ws_per_message_deflate": False,  # PCM hardly shrinks, and each socket would pay in time and memory.
    }


def _check_link(settings: Settings) -> None:
    """Both mistakes leave a link that looks well, and never gets a command."""
    if not settings.hass_url:
        return
    is_elsewhere = not is_loopback(urlsplit(settings.hass_url).hostname or "")
    if not settings.wyoming_port:
        logger.warning("Home Assistant has no port to send speech to; add --wyoming-port 10300")
    elif is_elsewhere and is_loopback(settings.wyoming_host or settings.host):
        logger.warning("only this machine can reach Wyoming; for any other, add --wyoming-host 0.0.0.0")


def _flag(name: str, setting: FieldInfo) -> Parameter:
    """It passes its text on as it is, so that flags and variables are checked alike."""
    has_default = not setting.default_factory and setting.default not in (None, ())
    default = f"; default: {setting.default}" if has_default else ""
    option = Option(
        metavar=_METAVARS.get(name, name.rpartition("_")[2].upper()),
        help=f"{setting.description or ''} [SEMIVOX_{name.upper()}{default}]".lstrip(),
    )
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option])


# Typer reads a command's flags from its signature. This one has a flag for every setting.
_FLAGS = [_flag(name, setting) for name, setting in Settings.model_fields.items()]
_WAKE_WORD = Option(metavar="PHRASE", help="One of --wake-words; repeatable.")
_FLAGS.insert(
    list(Settings.model_fields).index("wake_words"),
    Parameter(
        "wake_word", Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[list[str] | None, _WAKE_WORD]
    ),
)
serve.__signature__ = Signature(_FLAGS)  # type: ignore[attr-defined]
serve.__annotations__ = {flag.name: flag.annotation for flag in _FLAGS}
