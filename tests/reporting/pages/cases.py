"""A day's page before it is rendered, for tests of what it says."""

import numpy as np

from flexday.pipeline.context import SiteResources
from flexday.reporting.pages.assembly import day_page


class DayPage:
    def __init__(self, workspace, day):
        self.page = day_page(SiteResources(workspace), day, settled=False, alerts=())
        self.safety, self.money, self.attention = self.page.tiles
        self.sections = [section.title for section in self.page.sections if section.blocks]
        self.blocks = {block.title: block for section in self.page.sections for block in section.blocks}

    def trace(self, chart, name):
        return next(trace for trace in self.blocks[chart].figure["data"] if trace["name"] == name)

    def y(self, chart, name):
        return np.array(self.trace(chart, name)["y"], dtype=float)


def alter(workspace, statement):
    with SiteResources(workspace).warehouse.transaction() as transaction:
        transaction.connection.execute(statement)
