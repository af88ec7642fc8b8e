"""The dependencies among the assets, which follow from the tables that they read and write."""

from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter
from importlib import import_module
from pkgutil import iter_modules
from typing import get_args

from flexday.pipeline.asset import DailyAsset, IngestionAsset, Stage


class AssetGraph:
    """The assets of a site, with the daily ones in the order that they run."""

    def __init__(self, assets: Iterable[DailyAsset | IngestionAsset]) -> None:
        declared = sorted(assets, key=lambda asset: asset.name)
        self.ingestion = {asset.name: asset for asset in declared if isinstance(asset, IngestionAsset)}
        self._daily = [asset for asset in declared if isinstance(asset, DailyAsset)]
        self.stages = {stage: self._in_order(stage) for stage in get_args(Stage)}
        self.daily = {asset.name: asset for assets in self.stages.values() for asset in assets}

    def writers(self, tables: Iterable[str]) -> list[str]:
        """The daily assets to which any of these tables belongs."""
        return [asset.name for asset in self._daily if not set(asset.tables).isdisjoint(tables)]

    def upstream(self, asset: DailyAsset) -> list[str]:
        """The daily assets whose partition of the same day comes before this one's."""
        return sorted({*self.writers(asset.reads), *asset.after} - {asset.name})

    def feedback(self, asset: DailyAsset) -> list[str]:
        """The assets that follow this one in the day, and whose earlier partitions it reads."""
        order = list(self.daily)
        return [
            name for name in self.writers(asset.reads_earlier) if order.index(name) > order.index(asset.name)
        ]

    def inputs(self, asset: DailyAsset) -> list[str]:
        """The keys of the ingestion assets that it reads."""
        read = {*asset.reads, *asset.reads_earlier}
        return [key for each in self.ingestion.values() for key in each.keys if key in read]

    def stored(self, stage: Stage) -> list[str]:
        """The stage's assets that store rows, and so have their partitions recorded."""
        return [asset.name for asset in self.stages[stage] if asset.writes]

    def _in_order(self, stage: Stage) -> tuple[DailyAsset, ...]:
        """The stage's assets in dependency order. `outbox` is last, since publishing makes a plan final."""
        assets = {asset.name: asset for asset in self._daily if asset.stage == stage}
        needs = {
            name: [each for each in self.upstream(asset) if each in assets] for name, asset in assets.items()
        }
        order = sorted(TopologicalSorter(needs).static_order(), key=lambda name: name == "outbox")
        return tuple(assets[name] for name in order)


def assets_in(package: str) -> Iterator[DailyAsset | IngestionAsset]:
    """The assets of a package. Each of its modules must declare one that has the module's name."""
    for file in iter_modules(import_module(package).__path__):
        asset = getattr(import_module(f"{package}.{file.name}"), file.name, None)
        if not isinstance(asset, DailyAsset | IngestionAsset):
            raise TypeError(f"{package}.{file.name} must declare an asset named {file.name}.")
        yield asset
