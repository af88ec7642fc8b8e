"""Settings of the systems that flexday talks to. Secrets come from the environment, never from here."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from flexday.settings.section import Section

LOOPBACK = ("localhost", "127.0.0.1", "::1")


def is_private(address: str) -> bool:
    """Whether nobody on the way can read what is sent there."""
    parts = urlsplit(address)
    return bool(parts.hostname) and parts.scheme in (
        ("https", "http") if parts.hostname in LOOPBACK else ("https",)
    )


class OpenAdr(Section):
    server: str = ""
    """The address of an OpenADR 3.1 server to send events to. Without one they only go to the outbox."""
    program: Annotated[str, Field(pattern=r"^[a-zA-Z0-9_-]{1,128}$")] = "flexday"
    """The name of the program there, which is made if it is missing."""

    @field_validator("server")
    @classmethod
    def _is_safe(cls, address: str) -> str:
        if "@" in address or "?" in address:
            raise ValueError("it may hold no login and no query; secrets belong in the environment")
        if address and not is_private(address):
            raise ValueError("it must start with https://, or with http:// on this machine")
        return address
