"""Small input files that several test modules share."""

import io
import zipfile

import xlsxwriter

from tests.ingest.reading import every


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            if isinstance(cells, str):
                cells = {
                    (r, c): cell
                    for r, line in enumerate(cells.splitlines())
                    for c, cell in enumerate(line.split(","))
                }
            for (row, column), cell in cells.items():
                sheet.write(row, column, cell)
    return packed.getvalue()


def lines(pairs, feeder="f"):
    rows = [f"{feeder},{pair[0]},{pair[1]},0.125,0.05,200,0.4\n" for pair in pairs.split()]
    return "feeder,from_node,to_node,r_ohm,x_ohm,max_amps,nominal_kv\n" + "".join(rows)


CUSTOMERS = (
    "meter_id,programme,category,feeder,node,power_factor\n007,event,Bäckerei,f,b,0.9\n8,none,café,,,\n"
)

PRICES = "timestamp,day_ahead_per_mwh\n2024-03-14 00:00,-1.5\n2024-03-14 01:00,1250.25\n"


def stamped(stamps, header="timestamp", values=None):
    rows = zip(stamps, values or range(1, len(stamps) + 1), strict=True)
    return f"meter_id,{header},kwh\n" + "".join(f"m,{stamp},{value}\n" for stamp, value in rows)


def times_on(day, times):
    return [f"{day} {time}" for time in times.split()]


HOURS = every(60, "2025-01-14 00:00", 3)


def weather_csv(header, *rows, times=HOURS):
    return f"{header}\n" + "".join(
        f"{time:%Y-%m-%d %H:%M},{row}\n" for time, row in zip(times, rows, strict=True)
    )
