"""Planning the finished site's last day again."""

from flexday.assets.planning.tariffs import BILL_PROTECTION, INVERTER_RULES, LOAD_IN_ENVELOPE, PRICE_RULES
from flexday.calendar import DAY
from tests.sites import LAST, context_of, live, run_assets

TOMORROW = LAST + DAY


def replan(site, *assets, **changes):
    """Plan tomorrow's tariff again with these settings changed, and return the faults that checks find."""
    sections = {name: getattr(site.settings, name).model_copy(update=new) for name, new in changes.items()}
    run_assets(site, TOMORROW, "tariffs", *assets, **sections)
    context = context_of(site, "plan", TOMORROW, site.settings.model_copy(update=sections))
    blocking = (PRICE_RULES, BILL_PROTECTION, LOAD_IN_ENVELOPE, INVERTER_RULES)
    with context.reading() as view:
        assert [fault for check in blocking for fault in check.faults(view)] == []
    return context


def tomorrows_rows(site, table):
    return live(site, f"FROM {table} WHERE day = '{TOMORROW}' ORDER BY ALL")
