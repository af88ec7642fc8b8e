import numpy as np
import polars as pl
import pytest
from scipy import stats

from flexday.assets.planning.offers import CATEGORIES_KNOWN, offers
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import check, write
from flexday.settings import check_settings
from flexday.settings.categories import published_categories
from tests.sites import FIRST_PLAN, LAST, SUBSCRIBERS, context_of, execute, flexday, send, sql


def planning(workspace, day, **sections):
    settings = check_settings(workspace.settings.model_dump() | sections)
    return context_of(SiteResources(workspace), "plan", day, settings)


def sizes(context, programme="event"):
    tables = offers(context).tables
    blocks = tables["offer_blocks"].filter(programme=programme, kind="curtail")
    return tables["offers"].join(blocks, on="block").sort("block", "interval_start")["max_kw"].to_numpy()


def test_first_offer_is_flexibility_times_willingness_quantile(finished):
    rows = sql(
        finished,
        f"""SELECT category, any_value(room_kw), list(usual_kw - min_kw ORDER BY interval_start)
            FROM offer_members JOIN trust_rates USING (day, block, meter_id)
            JOIN envelopes USING (day, meter_id) JOIN customers USING (meter_id)
            WHERE day = '{FIRST_PLAN}' GROUP BY meter_id, category""",
    )
    assert rows["category"].n_unique() > 2
    for name, room_kw, whole_kw in rows.iter_rows():
        # Pay is far beyond every category's saturation, so only the largest willingness is left to chance.
        category = published_categories()[name]
        firm_kw = np.array(whole_kw) * stats.norm.ppf(
            0.05, category.willingness_mean, category.willingness_sd
        )
        assert room_kw == pytest.approx(firm_kw * (np.array(room_kw) > 0), rel=0.03)
        assert firm_kw[np.array(room_kw) == 0].max(initial=0) < 0.052


def test_offers_shrink_as_confidence_rises(finished):
    loose, tight = (sizes(planning(finished, LAST, offers={"confidence": level})) for level in (0.6, 0.98))
    assert (tight <= loose).all() and 0 < tight.sum() < 0.8 * loose.sum()


def test_poor_delivery_record_reduces_offers(copy):
    execute(SiteResources(copy), "UPDATE history.deliveries SET delivered_kwh = requested_kwh, noise_kwh = 0")
    trusted = sizes(planning(copy, LAST))
    execute(SiteResources(copy), "UPDATE history.deliveries SET delivered_kwh = 0")
    tempered = sizes(planning(copy, LAST))
    assert (tempered <= trusted).all() and tempered.sum() < 0.9 * trusted.sum()


def test_shift_block_balances_within_its_pool(finished):
    rows = sql(
        finished,
        """SELECT sum(max_kw) AS less, sum(recovery_kw) AS more, max(max_kw - firm_kw) AS over
           FROM offers JOIN offer_blocks USING (day, block) WHERE kind = 'shift' GROUP BY day, block""",
    )
    assert rows.height and rows["less"].to_list() == pytest.approx(rows["more"].to_list())
    assert rows["over"].max() < 1e-9


def test_unknown_category_uses_default_and_suggests_nearest(copy):
    before = sizes(planning(copy, LAST))
    execute(
        SiteResources(copy),
        "UPDATE history.roster SET category = 'house w/ heating' WHERE category = 'house with heating'",
    )
    context = planning(copy, LAST)
    result = offers(context)
    with context.site.warehouse.transaction() as transaction:
        write(transaction, context, {"unknown_categories": result.tables["unknown_categories"]})
        (warning,) = check(transaction, context, [CATEGORIES_KNOWN]).values()
    assert "did you mean 'house with heating'" in warning and "count as 'house without heating'" in warning
    assert sizes(context).sum() < before.sum()
    named = planning(copy, LAST, offers={"categories": {"house w/ heating": "house with heating"}})
    assert sizes(named) == pytest.approx(before)


def test_capacity_blocks_are_tranches_of_flexibility_in_eight_hours(finished):
    rows = sql(
        finished,
        f"""WITH room AS (SELECT interval_start, sum(usual_kw - min_kw) AS room_kw
                          FROM envelopes JOIN roster USING (day, meter_id)
                          WHERE programme = 'capacity' GROUP BY 1)
            SELECT cost_per_mwh, interval_start, sum(max_kw) / any_value(room_kw) AS share
            FROM offers JOIN offer_blocks USING (day, block) JOIN room USING (interval_start)
            WHERE day = '{FIRST_PLAN}' AND programme = 'capacity' AND max_kw > 0 GROUP BY ALL""",
    )
    assert set(rows["cost_per_mwh"]) == {280, 430, 680} and rows["interval_start"].n_unique() == 8
    assert rows["share"].to_list() == pytest.approx([1 / 3] * 24, rel=0.01)


@pytest.mark.parametrize(("kept", "other"), [("event", "capacity"), ("capacity", "event")])
def test_one_programme_is_offered_without_the_other(copy, kept, other):
    execute(SiteResources(copy), f"UPDATE history.roster SET programme = 'none' WHERE programme = '{other}'")
    if other == "event":
        execute(SiteResources(copy), "DELETE FROM history.trust_rates")
    assert set(offers(planning(copy, LAST)).tables["offer_blocks"]["programme"]) == {kept}


def test_devices_replace_default_tranches(copy):
    meter_id = SUBSCRIBERS[0]
    devices = [
        {
            "kind": "flexible_load",
            "max_kw": 2,
            "least_share": 0.25,
            "disutility_per_mwh": 200,
            "from_hour": 22,
            "to_hour": 2,
        },
        {"kind": "pv", "max_kw": 5},
    ]
    send(
        copy,
        "devices",
        "own",
        pl.DataFrame(devices).with_columns(device_id="kind", meter_id=pl.lit(meter_id)),
    )
    flexday("ingest", "-w", copy.root)
    tables = offers(planning(copy, FIRST_PLAN, capacity={"max_hours": 12})).tables
    ((block, _, room_kw),) = tables["offer_members"].filter(meter_id=meter_id).iter_rows()
    assert block.endswith("capacity2") and room_kw == pytest.approx([1.5] * 2 + [0] * 20 + [1.5] * 2)
    curve = tables["bid_curves"].filter(meter_id=meter_id).row(0, named=True)
    assert sum(curve["lower_per_mwh"]) < sum(curve["upper_per_mwh"]) and curve["unabsorbed_kw"] > 0
    assert "PV errors exceed" in flexday("bid-curve", meter_id, "--day", FIRST_PLAN, "-w", copy.root).out
