"""The service's settings. Each is also an environment variable: `data_dir` is `SEMIVOX_DATA_DIR`."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field, FilePath, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    # A database URL holds a password, so errors must not repeat their input.
    model_config = SettingsConfigDict(
        env_prefix="SEMIVOX_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port to listen on.")
    wyoming_port: int | None = Field(
        default=None, ge=1, le=65535, description="Also serve Home Assistant on this port, which has no keys."
    )
    wyoming_host: str | None = Field(default=None, description="Its address; by default, the same as --host.")
    wyoming_grammar: FilePath | None = Field(
        default=None, description="Its grammar's file; by default, the model's own grammar."
    )
    wyoming_grammar_id: str | None = Field(default=None, description="A stored grammar, in place of that.")
    data_dir: Path = Field(
        default_factory=lambda: user_data_path("semivox"), description="Holds models, grammars and jobs."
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
    threads: int | None = Field(
        default=None, ge=1, description="Requests recognized at once; by default, 2 a core."
    )
    cached_models: int = Field(default=8, ge=1, description="Models kept in memory.")
    cached_grammars: int = Field(default=128, ge=1, description="Compiled grammars kept in memory.")

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @field_validator("wyoming_grammar_id")
    @classmethod
    def _check_one_grammar(cls, grammar_id: str | None, others: ValidationInfo) -> str | None:
        if grammar_id and others.data.get("wyoming_grammar"):
            raise ValueError("give Wyoming a grammar's file or its id, not both")
        return grammar_id

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, url: str | None) -> str | None:
        if not url:
            return None
        scheme, _, rest = url.partition("://")
        if scheme not in ("postgres", "postgresql", "postgresql+psycopg"):
            raise ValueError("it must look like postgresql://user:password@host/database")
        return f"postgresql://{rest}"
