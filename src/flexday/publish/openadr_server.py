"""Making an OpenADR server hold a day's events, as its business-logic client.

The server is asked what it has, and only the difference is sent. So a request whose answer was lost, or a
run that was killed, leaves no event twice.
"""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count
from typing import Any

import httpx

from flexday.publish.openadr import Event, end_of
from flexday.publish.web import NotDeliveredError, request
from flexday.settings.service import OpenAdr, is_private

CREDENTIALS = {"client_id": "FLEXDAY_OPENADR_CLIENT_ID", "client_secret": "FLEXDAY_OPENADR_CLIENT_SECRET"}
PAUSES_SECONDS = (0.5, 2.0)
PAGE_SIZE = 50
CLOCK_SKEW = timedelta(minutes=1)


def send_events(settings: OpenAdr, prefix: str, events: Sequence[Event], now: datetime) -> None:
    """Replace the program's events whose names start with `prefix` by `events`, skipping past ones."""
    if missing := [name for name in CREDENTIALS.values() if not os.environ.get(name)]:
        raise NotDeliveredError(f"{missing[0]} is not set in the environment")
    for pause in (*PAUSES_SECONDS, None):
        try:
            with httpx.Client(base_url=settings.server) as client:
                server = _ServerClient(client)
                server.log_in()
                server.synchronise(server.program_id(settings.program), prefix, events, now)
                return
        except (KeyError, TypeError, ValueError):
            raise NotDeliveredError("its answer is not OpenADR 3.1") from None
        except NotDeliveredError as error:
            if pause is None or not error.is_transient:
                raise
            time.sleep(pause)


@dataclass(frozen=True)
class _ServerClient:
    client: httpx.Client

    def log_in(self) -> None:
        try:
            address = request(self.client, "GET", "auth/server").json()["tokenURL"]
        except NotDeliveredError as error:
            if error.status != 404:
                raise
            address = "auth/token"
        if not is_private(str(self.client.base_url.join(address))):
            raise NotDeliveredError("it asks for the secret at an address that is not encrypted", 400)
        form = {
            "grant_type": "client_credentials",
            **{key: os.environ[name] for key, name in CREDENTIALS.items()},
        }
        token = request(self.client, "POST", address, data=form).json()["access_token"]
        self.client.headers["Authorization"] = f"Bearer {token}"

    def program_id(self, name: str) -> str:
        found = next((each for each in self._all("programs") if each["programName"] == name), None)
        return str(
            (found or request(self.client, "POST", "programs", json={"programName": name}).json())["id"]
        )

    def synchronise(self, program_id: str, prefix: str, events: Sequence[Event], now: datetime) -> None:
        # Listing every event ever sent would soon take longer than a controller step has.
        wanted = {event["eventName"]: {**event, "programID": program_id} for event in events}
        on_server = [
            each
            for each in self._all("events", programID=program_id, active="true")
            if (each.get("eventName") or "").startswith(prefix)
        ]
        for each in on_server:
            # OpenADR has no status for an event that is called off.
            if (event := wanted.pop(each["eventName"], None)) is None:
                request(self.client, "DELETE", f"events/{each['id']}")
            elif _comparable(event) != _comparable(each):
                request(self.client, "PUT", f"events/{each['id']}", json=event)
        for event in wanted.values():
            if end_of(event) > now + CLOCK_SKEW:
                request(self.client, "POST", "events", json=event)

    def _all(self, kind: str, **filters: str) -> Iterator[dict[str, Any]]:
        for skip in count(0, PAGE_SIZE):
            page = request(
                self.client, "GET", kind, params={**filters, "skip": skip, "limit": PAGE_SIZE}
            ).json()
            yield from page
            if len(page) < PAGE_SIZE:
                return


def _comparable(event: Event) -> object:
    """What a customer would act on. A server may add defaults, and write times its own way."""
    return event["targets"], [
        (datetime.fromisoformat(each["intervalPeriod"]["start"]), each["payloads"][0]["values"])
        for each in event["intervals"]
    ]
