"""Settings of the systems that flexday talks to. Secrets come from the environment, never from here."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from flexday.settings.section import Section

HOST = "127.0.0.1"
LOOPBACK = ("localhost", HOST, "::1")


def own_address(port: int) -> str:
    """Of a server that flexday starts."""
    return f"http://{HOST}:{port}"


def is_private(address: str) -> bool:
    """Whether nobody on the way can read what is sent there."""
    parts = urlsplit(address)
    return bool(parts.hostname) and parts.scheme in (
        ("https", "http") if parts.hostname in LOOPBACK else ("https",)
    )


def _without_secrets(address: str) -> str:
    if "@" in address or "?" in address:
        raise ValueError("it may hold no login and no query; secrets belong in the environment")
    if address and not address.startswith(("http://", "https://")):
        raise ValueError("it must start with https:// or http://")
    return address


def _encrypted(address: str) -> str:
    if address and not is_private(address):
        raise ValueError("it must start with https://, or with http:// on this machine")
    return address


def _none_or_a_month(days: int) -> int:
    if days and days < 31:
        raise ValueError("it must be at least 31, or 0 to keep all")
    return days


Address = Annotated[str, AfterValidator(_without_secrets)]
Name = Annotated[str, Field(pattern=r"^[a-zA-Z0-9_-]{1,128}$")]
Port = Annotated[int, Field(ge=1, le=65535)]
Days = Annotated[int, Field(le=36500), AfterValidator(_none_or_a_month)]


class OpenAdr(Section):
    server: Annotated[Address, AfterValidator(_encrypted)] = ""
    """The address of an OpenADR 3.1 server to send events to. Without one they only go to the outbox."""
    program: Name = "flexday"
    """The name of the program there, which is made if it is missing."""


class Serve(Section):
    dagster_port: Port = 3000
    """The port on 127.0.0.1 at which `flexday serve` shows Dagster's UI."""
    prefect_port: Port = 4200
    """The port of Prefect's UI."""
    mlflow_port: Port = 5000
    """The port of MLflow's UI."""
    step_minutes: Annotated[int, Field(ge=0, le=1440)] = 0
    """Minutes between the controller's steps; 0 is one at each planning interval."""

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if len({self.dagster_port, self.prefect_port, self.mlflow_port}) < 3:
            raise ValueError("the three ports must differ")
        return self


class Prefect(Section):
    server: Address = ""
    """The API address of your own Prefect server, such as https://prefect.example/api."""
    deployment: Name = "flexday"
    """The name of the controller's deployment. Sites that share a server each need their own."""


class Mlflow(Section):
    server: Address = ""
    """The address of your own MLflow server, which then gets every run and model."""
    prefix: Name = "flexday"
    """The prefix of the names of flexday's experiments and models on that server."""


class Retention(Section):
    detail_days: Days = 0
    """Days for which the bulky working tables of a plan are kept; 0 keeps all."""
    outbox_days: Days = 0
    """Days for which a day's folder stays in the outbox; 0 keeps all. Statements always stay."""
    run_history_days: Days = 0
    """Days for which `flexday serve` keeps Dagster's and Prefect's records of runs; 0 keeps all."""
