"""Reading the inbox's files into checked, versioned tables.

Start at `kinds`, which has one module for each inbox folder, or at `inbox.ingest_inbox`. Imports run
downwards through these layers:

- `inbox`, `inspection`, `quality`: the entry points.
- `kinds`: each kind's columns, reader, checks and tables.
- `loading`: taking a file from the inbox to the warehouse.
- `feeders`, `grid`, `standards`, `storage`: networks, standard formats, and writing to the warehouse.
- `matpower`, `opendss`, `series`, `tabular`: parsers, and the checks of time series.
- `parsing`: what every reader shares.
"""
