"""The columns of each kind of file that has a row for each thing."""

from flexday.ingest.tabular import words
from flexday.ingest.tabular.fields import (
    ABOVE_ZERO,
    SHARE,
    ZERO_OR_MORE,
    Field,
    Form,
    Range,
    choice,
    hour,
    identifier,
    number,
    text,
)
from flexday.ingest.tabular.words import NODE, NUMBER, Words

PV, WIND = "pv, solar, photovolta*, fotovolta*", "wind*, eol*"
FROM_NODE = f"(from|von|de|da|van)( {NODE})?, {NODE} from"
TO_NODE = f"(to|nach|bis|vers|a|naar)( {NODE})?, {NODE} to"
_FEEDER = f"(feeder|circuit|abgang|depart|alimentador){NUMBER}"
_PLACE = (text("feeder", _FEEDER), text("node", NODE))
_TEMPERATURE = Range(-60, 60, "between -60 and 60")

CUSTOMERS = Form(
    "customer",
    (
        identifier("meter_id", words.METER),
        choice(
            "programme", "program*, scheme", price="price", event="event", capacity="capacity", none="none"
        ),
        text("category", "categor*, kategor*, (customer )?type, segment"),
        *_PLACE,
        number(
            "power_factor",
            "power factor, pf, cos phi, cos φ, leistungsfaktor, fa[ct]t[eo]*( de| di)? p[uo]*",
            Range(0.1, 1, "between 0.1 and 1"),
        ),
        Field("available_hours", Words("available hours"), "hours"),
        number("available_above_c", "available above( c)?", _TEMPERATURE),
        number("available_below_c", "available below( c)?", _TEMPERATURE),
        number("lowest_pay_per_mwh", "lowest pay", ZERO_OR_MORE),
    ),
    required=("meter_id",),
    key=("meter_id",),
)

_LINE = (
    identifier("feeder", _FEEDER),
    identifier("from_node", FROM_NODE),
    identifier("to_node", TO_NODE),
    number("r_ohm", "(r|resist*|widerstand)( ohms?| ω)?", ZERO_OR_MORE),
    number("x_ohm", "(x|rea[ckt]tan*)( ohms?| ω)?", ZERO_OR_MORE),
    number(
        "max_amps", "max (amps?|a|current( a)?), ampacity, i max( a)?, rating a(mps)?, nennstrom", ABOVE_ZERO
    ),
    number("nominal_kv", "nominal kv, (base |voltage |nominal voltage |nennspannung )?kv", ABOVE_ZERO),
)
# Lines have no key: two equal ones may be two cables side by side, which is a loop to be named.
LINES = Form("line", _LINE, required=tuple(field.name for field in _LINE))

PLANTS = Form(
    "plant",
    (
        identifier("plant_id", words.PLANT),
        choice("kind", "kind, type, technolog*, art, typ, tipo", pv=PV, wind=WIND),
        *_PLACE,
        number("rating_kva", "(rating |capacity |nennleistung )?kva", ABOVE_ZERO),
    ),
    required=("plant_id", "kind", "rating_kva"),
    key=("plant_id",),
)

DEVICES = Form(
    "device",
    (
        identifier("device_id", f"(device|asset|resource|gera(e)?t){NUMBER}, id, name"),
        choice(
            "kind",
            "(device )?(kind|type), art, typ, tipo",
            generator="generator, genset",
            supplier="(regular )?supplier",
            additional_supplier="additional supplier",
            pv=PV,
            battery="batter*, storage, speicher",
            vehicle="(electric )?vehicle, ev, car",
            switched_load="switched( load)?, relay",
            flexible_load="flexible( load)?",
        ),
        text("meter_id", words.METER),
        *_PLACE,
        text("technology", "technolog*, fuel"),
        number(
            "max_kw", "p? max*( power)?, (rated |charge |charging )?power, rating, capacity", ZERO_OR_MORE
        ),
        number("min_kw", "p? min(imum)?( power)?", ZERO_OR_MORE),
        number("cost_per_mwh", "cost, price"),
        number("technology_max_kw", "technology max", ZERO_OR_MORE),
        number("discharge_kw", "(max )?discharge( power)?", ZERO_OR_MORE),
        number("capacity_kwh", "(battery |storage )?capacity, max(imum)?", ABOVE_ZERO),
        number("min_kwh", "min(imum)?( charge)?", ZERO_OR_MORE),
        number("initial_kwh", "(initial|arrival)( charge)?", ZERO_OR_MORE),
        number("efficiency", "efficiency, wirkungsgrad", Range(0.01, 1, "between 0.01 and 1")),
        number("loss_kw", "(standing )?loss", ZERO_OR_MORE),
        number("promised_kwh", "(promised|departure)( charge)?", ZERO_OR_MORE),
        hour("from_hour", "(from|arrival|arrives?)( hour| time)?"),
        hour("to_hour", "(to|until|departure|departs?|leaves?)( hour| time)?"),
        number("max_hours", "max (hours|duration)", Range(ABOVE_ZERO.least, 24, "above 0 and at most 24")),
        number("least_share", "(least|min(imum)?) share", SHARE),
        number("disutility_per_mwh", "disutility", ZERO_OR_MORE),
    ),
    required=("device_id", "kind", "max_kw"),
    key=("device_id",),
)

_WHEN = "( at| date)?( time)?( utc| gmt| local| cet)?"
EVENTS = Form(
    "event",
    (
        text("event_id", f"event{NUMBER}, id, name"),
        text("date", "(event )?(date|day), datum, tag, jour, fecha, data"),
        text("start", f"(event )?(starts?|begins?|beginn|from|von|debut|inicio|inizio){_WHEN}"),
        text("end", f"(event )?(ends?|to|until|bis|ende|fin|fine){_WHEN}"),
        number("target_kw", "target( reduction)?, reduction, request(ed)?, power", ZERO_OR_MORE),
        *_PLACE,
        text("issued_at", f"(issued?|published|notified|known){_WHEN}"),
    ),
    required=("start", "end", "target_kw"),
)

FORMS = {"customers": CUSTOMERS, "feeders": LINES, "plants": PLANTS, "devices": DEVICES, "events": EVENTS}
