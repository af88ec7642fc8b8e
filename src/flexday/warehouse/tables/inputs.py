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
    numbers,
    text,
    whole,
)
from flexday.warehouse.tables import grid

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
        numbers(
            "available_hours", "The share of each of the 24 clock hours in which they take calls."
        ).added(),
        number("available_above_c", "They take calls only above this outdoor temperature.").added(),
        number("available_below_c", "They take calls only below this one.").added(),
        number("lowest_pay_per_mwh", "The least pay that they accept for a call.", ">= 0").added(),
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

WEATHER = Table(
    "weather",
    "Forecast and measured air temperature at the site.",
    (DAY, choice("series", "Which value this is.", "forecast", "actual"), INTERVAL_START),
    (INTERVAL_MINUTES, number("temperature_c", "The temperature, in degrees Celsius.")),
)

EVENTS = Table(
    "events",
    "The reductions that the grid operator asks for.",
    (text("event_id", "The file's name for the event, or one made of its start and place."),),
    (
        moment("starts_at", "When it starts."),
        moment("ends_at", "When it ends."),
        number("target_kw", "The reduction asked for throughout; 0 if it was cancelled.", ">= 0"),
        FEEDER.meaning("The feeder; empty for the whole site."),
        NODE.meaning("The node at and beyond which the reduction counts; empty for the whole feeder."),
    ),
)

DEVICE_KINDS = (
    *("generator", "supplier", "additional_supplier"),
    *("pv", "battery", "vehicle", "switched_load", "flexible_load"),
)

DEVICES = Table(
    "devices",
    "Local resources. A column that does not apply to a kind is null.",
    (text("device_id", "The device."),),
    (
        choice("kind", "What it is.", *DEVICE_KINDS),
        METER_ID.meaning("The meter that it is behind; empty if none."),
        FEEDER.meaning(
            "The feeder of a device that is behind no meter. One behind a meter is where that is."
        ),
        NODE.meaning("Its node on that feeder."),
        text("technology", "The kind of generation, in the site's own words; may be empty."),
        number("max_kw", "The most it supplies, charges at or draws.", "> 0"),
        number("min_kw", "The least that a generator or supplier gives.", ">= 0", nullable=True),
        number("cost_per_mwh", "The cost of energy supplied, discharged or switched off.", nullable=True),
        number("technology_max_kw", "The most that this technology gives in all.", ">= 0", nullable=True),
        number("discharge_kw", "The most that a battery or vehicle gives back.", ">= 0", nullable=True),
        number("capacity_kwh", "The most that it stores.", "> 0", nullable=True),
        number("min_kwh", "The least that discharging leaves in it.", ">= 0", nullable=True),
        number("initial_kwh", "A battery's first charge; a vehicle's at arrival.", ">= 0", nullable=True),
        number("efficiency", "Of charging, and of discharging.", "BETWEEN 0.01 AND 1", nullable=True),
        number("loss_kw", "What a battery loses while it stands.", ">= 0", nullable=True),
        number("promised_kwh", "The charge promised to a vehicle when it leaves.", ">= 0", nullable=True),
        number(
            "from_hour",
            "The clock hour, each day, at which a vehicle arrives or any other device becomes available.",
            "BETWEEN 0 AND 24",
        ),
        number(
            "to_hour",
            "The clock hour at which it leaves or stops; on the next day if that is before `from_hour`.",
            "BETWEEN 0 AND 24",
        ),
        number("max_hours", "The longest that a switched load is off in a day.", "> 0", nullable=True),
        number("least_share", "The share that a flexible load keeps.", "BETWEEN 0 AND 1", nullable=True),
        number("disutility_per_mwh", "What giving up a flexible load costs.", ">= 0", nullable=True),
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
    *(READINGS, PRICES, PRODUCTION, CUSTOMERS, LINES, PLANTS, WEATHER, EVENTS, DEVICES),
    *grid.TABLES,
    *(LOADED_FILES, REFUSED_FILES, DATA_QUALITY, CORRECTIONS, REGISTER_READS),
)
