"""The kinds of input, one module and one inbox folder each."""

from flexday.errors import InputError
from flexday.ingest.kinds.customers import CUSTOMERS
from flexday.ingest.kinds.devices import DEVICES
from flexday.ingest.kinds.events import EVENTS
from flexday.ingest.kinds.feeders import FEEDERS
from flexday.ingest.kinds.grid import GRID
from flexday.ingest.kinds.meters import METERS
from flexday.ingest.kinds.plants import PLANTS
from flexday.ingest.kinds.prices import PRICES
from flexday.ingest.kinds.production import PRODUCTION
from flexday.ingest.kinds.weather import WEATHER
from flexday.ingest.loading.kind import InputKind
from flexday.messages import suggest

KINDS: dict[str, InputKind] = {
    kind.name: kind
    for kind in (
        FEEDERS,
        CUSTOMERS,
        PLANTS,
        DEVICES,
        METERS,
        PRICES,
        PRODUCTION,
        WEATHER,
        EVENTS,
        GRID,
    )
}
"""By inbox folder, in the order in which they are read. The grid is always read last."""


def kind_named(name: str) -> InputKind:
    """The kind of that inbox folder, or an InputError that lists the kinds."""
    if name not in KINDS:
        raise InputError(f"'{name}' is not one of the kinds {', '.join(KINDS)}{suggest(name, KINDS)}")
    return KINDS[name]
