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
    moment,
    number,
    text,
    whole,
)

READINGS = Table(
    "readings",
    "Metered energy, at the length of interval that the file had.",
    (DAY, METER_ID, INTERVAL_START),
    (
        INTERVAL_MINUTES,
        number("import_kwh", "Energy drawn from the grid.", ">= 0"),
        number("export_kwh", "Energy fed into the grid.", ">= 0"),
        text(
            "quality",
            "`measured`, or why the value is not to be paid on: `estimated`, `estimated_gap`, `partial`, "
            "`conflict` or `implausible`.",
        ),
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

FILE = text("file", "The file, from the inbox.")

LOADED_FILES = Table(
    "loaded_files",
    "The files that were read.",
    (FILE,),
    (
        text("kind", "The inbox folder."),
        text("sha256", "The hash of its content."),
        text("settings", "What its own format.toml said, as JSON."),
        text("summary", "What it held."),
    ),
)

REFUSED_FILES = Table(
    "refused_files",
    "The files in the inbox that could not be read at the last try.",
    (FILE,),
    (text("message", "The row, the cause and the remedy."),),
)

DATA_QUALITY = Table(
    "data_quality",
    "What was wrong or doubtful in the files that were read.",
    (
        FILE,
        text("finding", "The kind of fault, such as `gap`, `conflict` or `spike`."),
        text("subject", "The meter, plant or market; empty if it concerns the whole file."),
    ),
    (
        whole("occurrences", "How often it occurs for this subject."),
        text("message", "The warning that was shown for the file, with the first row at fault."),
    ),
)

SUBJECT = text("subject", "The meter, plant or market.")

CORRECTIONS = Table(
    "corrections",
    "Stored intervals to which a later file gave another value, length or quality.",
    (FILE, text("series", "`readings`, a market, `forecast` or `actual`."), SUBJECT, INTERVAL_START),
    (
        DAY,
        number("old_value", "Net kWh, price per MWh or kW, before."),
        number("new_value", "The same, over the same interval, after."),
    ),
)

REGISTER_READS = Table(
    "register_reads",
    "The first and last read of each cumulative register in a file, from which the next file counts on.",
    (
        SUBJECT,
        text("register", "The series, and its number among those of the file."),
        moment("read_at", "When."),
    ),
    (number("kwh", "What the register showed."),),
)

TABLES = (
    *(READINGS, PRICES, PRODUCTION, CUSTOMERS, LINES, PLANTS),
    *(LOADED_FILES, REFUSED_FILES, DATA_QUALITY, CORRECTIONS, REGISTER_READS),
)
