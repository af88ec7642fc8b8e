"""Prices, calls and limits as OpenADR 3.1 events."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from flexday.publish.outbox import put_once
from flexday.settings import Settings

Event = dict[str, Any]
"""An `eventRequest` of the OpenADR description."""


def events_of(rows: pl.DataFrame, payload: str, settings: Settings) -> Iterator[Event]:
    """An event for each `name` in rows that also have `targets`, `interval_start` and `value`."""
    unit = {"units": "KWH", "currency": settings.currency} if payload == "PRICE" else {"units": "KW"}
    duration = f"PT{settings.interval_minutes}M"
    grouped = rows.sort("name", "interval_start").group_by("name", maintain_order=True)
    for name, targets, starts, values in grouped.agg(
        pl.col("targets").first(), pl.col("interval_start").dt.strftime("%Y-%m-%dT%H:%M:%SZ"), "value"
    ).iter_rows():
        yield {
            "programID": settings.openadr.program,
            "eventName": name,
            "targets": targets,
            "payloadDescriptors": [
                {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": payload, **unit}
            ],
            # Calls have gaps, so each interval says when it starts.
            "intervals": [
                {
                    "id": number,
                    "intervalPeriod": {"start": start, "duration": duration},
                    "payloads": [{"type": payload, "values": [value]}],
                }
                for number, (start, value) in enumerate(zip(starts, values, strict=True))
            ],
        }


def end_of(event: Event) -> datetime:
    period = event["intervals"][-1]["intervalPeriod"]
    return datetime.fromisoformat(period["start"]) + timedelta(minutes=int(period["duration"].strip("PTM")))


def write_events(path: Path, events: list[Event]) -> None:
    """A JSON list with an event on each line."""
    put_once(path, lambda: "[\n" + ",\n".join(map(json.dumps, events)) + "\n]\n")
