"""Every asset. A new file in one of these folders joins the graph with no further step."""

from flexday.pipeline.graph import AssetGraph, assets_in

FOLDERS = ("ingestion", "learning", "planning", "real_time", "settlement")

GRAPH = AssetGraph(asset for folder in FOLDERS for asset in assets_in(f"flexday.assets.{folder}"))
