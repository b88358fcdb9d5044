"""The service's settings. Each is also an environment variable: `data_dir` is `SEMIVOX_DATA_DIR`."""

import re
from dataclasses import fields
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from platformdirs import user_cache_path, user_data_path
from pydantic import (
    BeforeValidator,
    ByteSize,
    DirectoryPath,
    Field,
    FilePath,
    SecretStr,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

if TYPE_CHECKING:
    from engine import Limits

LogFormat = Literal["text", "json"]

MOST_WAKE_WORDS = 20

_MIB, _GIB = 2**20, 2**30
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://[^/\s*]+")
_HASS_URL = re.compile(
    r"(?:http|ws)(?P<tls>s)?://(?P<place>(?:[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>\d+))?(?:/[\w.~-]+)*?)"
    r"(?:/api)?(?:/websocket)?/*",
    re.IGNORECASE,
)
_LINKED_PAUSE = 0.7


def _check_extra(module: str) -> None:
    if not find_spec(module):
        raise ValueError(
            'it needs the extra "home-assistant": in the checkout, pip install ".[home-assistant]"'
        )


def _split_at_commas(value: Any) -> Any:
    if not (isinstance(value, str) and value):
        return value or ()
    if not (items := [item.strip() for item in value.split(",") if item.strip()]):
        raise ValueError("it lists nothing")  # Were they keys, the service would be left open.
    return items


_Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split_at_commas)]
_Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split_at_commas)]
_Count = Annotated[int, Field(ge=1)]
_Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Bytes = Annotated[int, BeforeValidator(TypeAdapter(ByteSize).validate_python), Field(ge=1)]  # or "64MiB"


class Settings(BaseSettings):
    # A database URL holds a password, so errors must not repeat their input.
    model_config = SettingsConfigDict(
        env_prefix="SEMIVOX_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port to listen on.")
    api_keys: _Keys = Field(default=(), description="Keys that may do everything, with commas between.")
    recognize_keys: _Keys = Field(default=(), description="Keys that cannot train, upload or delete.")
    allowed_origins: _Names = Field(default=(), description="Other sites whose pages may call, or *.")
    log_format: LogFormat = Field(default="text", description="text or json.")
    wyoming_port: int | None = Field(
        default=None, ge=1, le=65535, description="Also serve Home Assistant on this port, which has no keys."
    )
    wyoming_host: str | None = Field(default=None, description="Its address; by default, the same as --host.")
    wyoming_grammar: FilePath | None = Field(
        default=None, description="Its grammar's file; by default, the model's own grammar."
    )
    wyoming_grammar_id: str | None = Field(default=None, description="A stored grammar, in place of that.")
    wyoming_pause: float | None = Field(
        default=None,
        ge=0,
        le=10,
        description="Seconds of pause that end a command; 0 leaves that to the client. With --hass-url, 0.7.",
    )
    wake_words: _Names = Field(default=(), description="Phrases that wake an assistant, with commas between.")
    wake_sensitivity: float = Field(
        default=0.5, ge=0, le=1, description="Higher misses fewer wake words, and raises more false alarms."
    )
    wake_model: str | None = Field(
        default=None, description="Their model's id, if it is not the default one."
    )
    zeroconf: str | None = Field(default=None, description="Announce the Wyoming port under this name.")
    hass_url: str | None = Field(
        default=None, description="Home Assistant's address. Its names and sentences are then the grammar."
    )
    hass_token: SecretStr | None = Field(
        default=None, description="An administrator's long-lived token. Prefer the variable to the flag."
    )
    hass_custom_sentences: DirectoryPath | None = Field(
        default=None, description="Its custom_sentences folder."
    )
    data_dir: Path = Field(
        default_factory=lambda: user_data_path("semivox"), description="Holds models, grammars and jobs."
    )
    cache_dir: Path = Field(
        default_factory=lambda: user_cache_path("semivox"),
        description="Holds unpacked models, which processes share.",
    )
    database_url: str | None = Field(
        default=None,
        repr=False,
        description="PostgreSQL, for replicas; by default, SQLite in the data folder.",
    )
    scheduler: str | None = Field(default=None, description="The address of a Dask scheduler to train on.")
    default_model: str = Field(
        default="en-us", description="The id of the model for requests that name none."
    )
    workers: int | None = Field(
        default=None,
        ge=1,
        le=256,
        description="Processes that serve; by default, one per core if memory allows.",
    )
    threads: int | None = Field(
        default=None, ge=1, description="Requests recognized at once; by default, 2 per core."
    )
    warm_up: Literal["grammars", "all"] = Field(
        default="grammars", description="What is loaded before it is ready: grammars, or all."
    )
    cached_models: int = Field(default=8, ge=1, description="Models kept in memory.")
    cached_grammar_bytes: _Bytes = Field(default=32 * _MIB, description="Memory for compiled grammars.")

    max_upload_bytes: _Bytes = Field(default=4 * _GIB, description="A request with audio or a grammar.")
    # No model's file that unpacks to more than 1 GiB can be loaded.
    max_model_bytes: _Bytes = Field(
        default=256 * _MIB, le=_GIB, description="An uploaded model, unpacked too."
    )
    max_message_bytes: _Bytes = Field(default=16 * _MIB, description="A message on a socket or to Wyoming.")
    max_hass_bytes: _Bytes = Field(default=64 * _MIB, description="An answer from Home Assistant.")
    max_streams: _Count = Field(default=256, description="Sockets, Wyoming links and event streams.")
    max_wake_streams: _Count = Field(default=256, description="Wyoming links that wait for a wake word.")
    max_queued_requests: int = Field(default=128, ge=0, description="Requests beyond one for each thread.")
    max_queued_jobs: _Count = Field(default=32, description="Training jobs that have not ended.")
    max_stored_grammars: int = Field(default=100_000, ge=0, description="Grammars in the data folder.")
    max_idle_seconds: _Seconds = Field(default=300, description="The wait for more of an upload or a stream.")

    # The fields of `Limits`. To take their defaults from it would cost `--help` the engine's import.
    max_audio_seconds: _Seconds = Field(default=21_600, description="A recording, as decoded.")
    max_sample_rate: _Count = Field(default=768_000, description="Of any audio, in Hz.")
    max_channels: _Count = Field(default=64, description="Of any audio.")
    max_text_bytes: _Bytes = Field(default=128 * _MIB, description="A grammar, a lexicon, or a form's texts.")
    max_listed_words: _Count = Field(default=1_000_000, description="In a list, word pairs or a lexicon.")
    max_ngrams: _Count = Field(default=5_000_000, description="In an ARPA grammar.")
    max_jsgf_tokens: _Count = Field(default=150_000, description="Words and symbols in JSGF.")
    max_nesting: _Count = Field(default=100, description="Brackets inside brackets in JSGF.")
    max_expansion: _Count = Field(default=200_000, description="JSGF items, with every rule written out.")
    max_unknown_words: _Count = Field(default=100_000, description="Words whose sound must be guessed.")
    max_phones: _Count = Field(default=50_000_000, description="On all arcs of a grammar.")
    max_archive_files: _Count = Field(default=2_000_000, description="In a corpus's archive.")
    max_archive_bytes: _Bytes = Field(default=128 * _GIB, description="A corpus's archive, unpacked too.")

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.recognize_keys)

    @property
    def command_pause(self) -> float | None:
        """None where Wyoming's client ends a command."""
        if self.wyoming_pause is None:
            return _LINKED_PAUSE if self.hass_url else None
        return max(self.wyoming_pause, 0.1) if self.wyoming_pause else None

    @cached_property
    def limits(self) -> "Limits":
        from engine import Limits

        return Limits(**{field.name: getattr(self, f"max_{field.name}") for field in fields(Limits)})

    @field_validator("allowed_origins")
    @classmethod
    def _as_browsers_write_them(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().removesuffix("/") for origin in origins)
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("each must look like https://example.com or http://localhost:3000, or be *")
        return tuple(re.sub(r"^(http:.*):80$|^(https:.*):443$", r"\1\2", origin) for origin in origins)

    @field_validator("data_dir", "cache_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @field_validator("wyoming_grammar_id")
    @classmethod
    def _check_one_grammar(cls, grammar_id: str | None, others: ValidationInfo) -> str | None:
        if grammar_id and others.data.get("wyoming_grammar"):
            raise ValueError("give Wyoming a grammar's file or its id, not both")
        return grammar_id

    @field_validator("wake_words")
    @classmethod
    def _check_wake_words(cls, phrases: tuple[str, ...], others: ValidationInfo) -> tuple[str, ...]:
        phrases = tuple(dict.fromkeys(" ".join(phrase.split()) for phrase in phrases))
        if phrases and not others.data.get("wyoming_port"):
            raise ValueError("they are served on the Wyoming port, so give that too")
        if len(phrases) > MOST_WAKE_WORDS:
            raise ValueError(f"there are more than the limit of {MOST_WAKE_WORDS}")
        if not all(any(map(str.isalnum, phrase)) for phrase in phrases):
            raise ValueError("one has no word to say")
        return phrases

    @field_validator("zeroconf")
    @classmethod
    def _check_announcement(cls, name: str | None, others: ValidationInfo) -> str | None:
        if not name:
            return None
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,49}", name):
            raise ValueError("give a name of up to 50 letters, digits and hyphens, such as semivox")
        if not others.data.get("wyoming_port"):
            raise ValueError("it announces the Wyoming port, so give that too")
        _check_extra("zeroconf")
        return name

    @field_validator("hass_url")
    @classmethod
    def _check_hass_url(cls, url: str | None, others: ValidationInfo) -> str | None:
        if not url:
            return None
        if not (parts := _HASS_URL.fullmatch(url.strip())) or int(parts["port"] or 0) > 65535:
            raise ValueError("it must look like http://homeassistant.local:8123, with no password or query")
        if others.data.get("wyoming_grammar") or others.data.get("wyoming_grammar_id"):
            raise ValueError("Wyoming's grammar comes from Home Assistant or from you, not both")
        _check_extra("home_assistant_intents")
        return f"http{(parts['tls'] or '').lower()}://{parts['place']}"

    @field_validator("hass_token")
    @classmethod
    def _check_hass_token(cls, token: SecretStr | None, others: ValidationInfo) -> SecretStr | None:
        secret = token.get_secret_value().strip() if token else ""
        if others.data.get("hass_url") and not secret:
            raise ValueError("Home Assistant needs it: make a long-lived access token in your profile there")
        return SecretStr(secret) if secret else None

    @field_validator("hass_custom_sentences")
    @classmethod
    def _check_linked(cls, folder: Path | None, others: ValidationInfo) -> Path | None:
        if folder and not others.data.get("hass_url"):
            raise ValueError("it needs Home Assistant's address too")
        return folder and folder.absolute()

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, url: str | None) -> str | None:
        if not url:
            return None
        scheme, _, rest = url.partition("://")
        if scheme not in ("postgres", "postgresql", "postgresql+psycopg"):
            raise ValueError("it must look like postgresql://user:password@host/database")
        return f"postgresql://{rest}"
