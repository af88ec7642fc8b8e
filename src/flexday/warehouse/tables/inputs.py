"""Tables filled from the inbox."""

from flexday.warehouse.schema import (
    DAY,
    FEEDER,
    INTERVAL_MINUTES,
    INTERVAL_START,
    METER_ID,
    NODE,
    PROGRAMME,
    Table,
    choice,
    number,
    text,
)

READINGS = Table(
    "readings",
    "Metered energy, at the length of interval that the file had.",
    (DAY, METER_ID, INTERVAL_START),
    (
        INTERVAL_MINUTES,
        number("import_kwh", "Energy drawn from the grid.", ">= 0"),
        number("export_kwh", "Energy fed into the grid.", ">= 0"),
        text("quality", "`measured`, or why the value is not to be paid on."),
    ),
)

PRICES = Table(
    "prices",
    "Wholesale prices.",
    (DAY, choice("market", "Where the price was set.", "day_ahead", "imbalance"), INTERVAL_START),
    (INTERVAL_MINUTES, number("price_per_mwh", "The price.")),
)

PLANT_ID = text("plant_id", "The plant.")

PRODUCTION = Table(
    "production",
    "Forecast and measured output of plants.",
    (DAY, PLANT_ID, choice("series", "Which value this is.", "forecast", "actual"), INTERVAL_START),
    (INTERVAL_MINUTES, number("power_kw", "Mean output.")),
)

CUSTOMERS = Table(
    "customers",
    "Every meter. One that no file lists is in `price`, on no feeder.",
    (METER_ID,),
    (
        PROGRAMME,
        text("category", "The kind of customer, in the site's own words."),
        FEEDER,
        NODE,
        number("power_factor", "Active over apparent power.", "BETWEEN 0.1 AND 1"),
    ),
)

LINES = Table(
    "lines",
    "The lines of radial feeders.",
    (FEEDER, text("to_node", "The end away from the source.")),
    (
        text("from_node", "The end nearer the source."),
        number("r_ohm", "Resistance.", ">= 0"),
        number("x_ohm", "Reactance.", ">= 0"),
        number("max_amps", "The rating.", "> 0"),
        number("nominal_kv", "Line-to-line voltage.", "> 0"),
    ),
)

PLANTS = Table(
    "plants",
    "The site's own generation.",
    (PLANT_ID,),
    (
        choice("kind", "The technology.", "pv", "wind"),
        FEEDER,
        NODE,
        number("rating_kva", "The rating.", "> 0"),
    ),
)

INBOX_FILES = Table(
    "inbox_files",
    "The files that were read.",
    (text("kind", "The inbox folder."), text("path", "The file, from that folder.")),
    (text("sha256", "The hash of its content."),),
)

TABLES = (READINGS, PRICES, PRODUCTION, CUSTOMERS, LINES, PLANTS, INBOX_FILES)
