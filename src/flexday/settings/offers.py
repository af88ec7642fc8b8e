"""Settings of firm flexibility and capacity subscriptions."""

from flexday.settings.section import Section


class Offers(Section):
    pass


class Capacity(Section):
    pass
