"""Offers, limits and their commands, on the finished site."""

import json
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from scipy import stats

from flexday.assets.planning.offers import CATEGORIES_KNOWN, offers
from flexday.assets.settlement.capacity_checks import capacity_checks
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import check, write
from flexday.profiles.envelopes import Envelopes
from flexday.queries.offers import read_offered_shares
from flexday.settings import Settings, check_settings
from flexday.settings.categories import published_categories
from flexday.settings.offers import Capacity
from flexday.solvers.network.plants import Plants
from flexday.solvers.offers.capacity.bids import bid_of
from flexday.solvers.offers.capacity.subscribers import households
from flexday.workspace import Workspace
from tests.sites import FIRST_PLAN, LAST, TOWN, flexday, send, sql, task_of

SUBSCRIBERS = TOWN.customers.filter(programme="capacity")["meter_id"].to_list()


def planning(workspace, day, **sections):
    settings = check_settings(workspace.settings.model_dump() | sections)
    return task_of(SiteResources(workspace), "plan", day, settings)


def settling(workspace):
    return task_of(SiteResources(workspace), "settle", LAST)


def change(workspace, statement):
    with SiteResources(workspace).warehouse.transaction() as transaction:
        transaction.connection.execute(statement)


def sizes(context, programme="event"):
    tables = offers(context).tables
    blocks = tables["offer_blocks"].filter(programme=programme, kind="curtail")
    return tables["offers"].join(blocks, on="block").sort("block", "interval_start")["max_kw"].to_numpy()


def test_a_first_offer_is_the_room_times_a_quantile_of_the_categorys_willingness(finished):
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


def test_offers_shrink_as_the_confidence_rises(finished):
    loose, tight = (sizes(planning(finished, LAST, offers={"confidence": level})) for level in (0.6, 0.98))
    assert (tight <= loose).all() and 0 < tight.sum() < 0.8 * loose.sum()


def test_a_record_of_not_delivering_tempers_the_offers(copy):
    change(copy, "UPDATE history.deliveries SET delivered_kwh = requested_kwh, noise_kwh = 0")
    trusted = sizes(planning(copy, LAST))
    change(copy, "UPDATE history.deliveries SET delivered_kwh = 0")
    tempered = sizes(planning(copy, LAST))
    assert (tempered <= trusted).all() and tempered.sum() < 0.9 * trusted.sum()


def test_a_shift_block_balances_within_its_pool(finished):
    rows = sql(
        finished,
        """SELECT sum(max_kw) AS less, sum(recovery_kw) AS more, max(max_kw - firm_kw) AS over
           FROM offers JOIN offer_blocks USING (day, block) WHERE kind = 'shift' GROUP BY day, block""",
    )
    assert rows.height and rows["less"].to_list() == pytest.approx(rows["more"].to_list())
    assert rows["over"].max() < 1e-9


def test_an_unknown_category_takes_the_default_and_suggests_the_nearest_until_it_is_named(copy):
    before = sizes(planning(copy, LAST))
    change(
        copy, "UPDATE history.roster SET category = 'house w/ heating' WHERE category = 'house with heating'"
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


def test_capacity_blocks_are_the_tranches_of_the_room_in_eight_hours(finished):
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


def test_a_household_that_breaks_its_limits_is_offered_with_less_and_a_busy_one_rests(copy):
    site, meter_ids = SiteResources(copy), pl.Series("meter_id", [f"home {number}" for number in range(90)])
    for ago in (3, 4, 5, 6):
        context = task_of(site, "settle", FIRST_PLAN - timedelta(days=ago))
        homes = (
            meter_ids.slice(2 * (ago > 3))
            .to_frame()
            .with_columns(delivered_kwh=2.0 * (pl.col("meter_id") != "home 0"))
        )
        limits = homes.with_columns(
            interval_start=context.day.start, limit_kw=1.0, reduction_kw=2.0, price_per_mwh=100.0
        )
        with site.warehouse.transaction() as transaction:
            write(
                transaction,
                context,
                {
                    "capacity_limits": limits,
                    "capacity_results": homes.with_columns(kept=True, amount=0, fee=0),
                },
            )
    with (context := planning(copy, FIRST_PLAN)).reading() as view:
        shares = read_offered_shares(view, meter_ids)
    assert shares[:2].tolist() == [0.5, 1] and set(shares[2:]) == {0, 1} and 0.5 < shares[2:].mean() < 0.85

    # A batch has not made yesterday's limits yet, so they may not be what makes a household busy.
    earliest, eve = (FIRST_PLAN - timedelta(days=ago) for ago in (6, 1))
    change(copy, f"UPDATE history.capacity_limits SET day = '{eve}' WHERE day = '{earliest}'")
    with context.reading() as view:
        assert (read_offered_shares(view, meter_ids)[2:] == 1).all()


@pytest.mark.parametrize(("kept", "other"), [("event", "capacity"), ("capacity", "event")])
def test_one_programme_is_offered_without_the_other(copy, kept, other):
    change(copy, f"UPDATE history.roster SET programme = 'none' WHERE programme = '{other}'")
    if other == "event":
        change(copy, "DELETE FROM history.trust_rates")
    assert set(offers(planning(copy, LAST)).tables["offer_blocks"]["programme"]) == {kept}


def test_devices_replace_the_tranches(copy):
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


def test_no_limit_is_offered_below_zero_where_a_household_exports():
    day, rules = Settings(timezone="UTC").calendar.day(LAST), Capacity(max_hours=12)
    usual_kw, flat = np.resize([3.0, 0.5, -1.0], (1, len(day))), np.ones((1, len(day)))
    envelopes = Envelopes(usual_kw, usual_kw - 2, usual_kw, flat, flat)
    plants = Plants(pl.DataFrame(schema={"kind": pl.String, "rating_kva": pl.Float64}), flat[:0], flat[:0])
    (home,) = households(rules, day, pl.Series(["a"]), envelopes, {}, plants)
    offered_kw = bid_of("a", ("", 0), home, 1, rules, flat[0]).sizes_kw.sum(axis=0)
    assert offered_kw[:3] == pytest.approx([2, 0.5, 0])


def test_accepted_blocks_reach_the_outbox_as_limits_and_kept_ones_are_paid(finished):
    limits = sql(finished, f"FROM capacity_limits WHERE day = '{LAST}'")
    (path,) = (finished.outbox / str(LAST)).glob("*limits*")
    assert limits.height and sorted(pl.read_csv(path)["limit_kw"]) == sorted(limits["limit_kw"])
    owed, booked = sql(
        finished,
        """SELECT sum(price_per_mwh * reduction_kw / 1000),
                  (SELECT sum(amount) FROM remuneration WHERE kind = 'capacity')
           FROM capacity_limits JOIN readings USING (day, meter_id, interval_start)
           WHERE import_kwh <= limit_kw + 0.01""",
    ).row(0)
    assert owed > 0 and float(booked) == pytest.approx(owed, abs=0.005 * 4 * len(SUBSCRIBERS))


def test_limits_are_settled_one_by_one_and_wait_for_measured_readings(copy):
    context, (keeper, breaker, estimated) = settling(copy), SUBSCRIBERS[:3]
    limits = pl.DataFrame(
        {
            "meter_id": [keeper, keeper, breaker, breaker, estimated],
            "interval_start": [context.day.starts[hour] for hour in (3, 4, 3, 4, 3)],
            "limit_kw": [1000.0, 1000, 1000, 0, 1000],
        }
    ).with_columns(reduction_kw=2.0, price_per_mwh=250.0)
    with context.site.warehouse.transaction() as transaction:
        write(transaction, context, {"capacity_limits": limits})
    change(copy, f"UPDATE history.readings SET quality = 'estimated' WHERE meter_id = '{estimated}'")
    assert capacity_checks(context).tables["capacity_results"].rows() == [
        (keeper, True, 4, Decimal("1.00"), 0),
        (breaker, False, 2, Decimal("0.50"), 0),
        (estimated, None, None, None, 0),
    ]


def test_fees_are_charged_as_the_command_shows_them(copy):
    change(
        copy,
        "UPDATE history.publications SET settings = replace(settings, 'fees\":false', 'fees\":true')",
    )
    results = capacity_checks(settling(copy)).tables["capacity_results"]
    steps = json.loads(
        flexday("contracts", SUBSCRIBERS[0], "--day", LAST, "--format", "json", "-w", copy.root).out
    )
    yearly = sum(step["fee_per_kw_year"] * (step["to_kw"] - step["from_kw"]) for step in steps)
    assert results["meter_id"].to_list() == SUBSCRIBERS and len(steps) > 1
    assert float(results["fee"][0]) == pytest.approx(yearly / 365, abs=0.01)


def test_a_limit_under_the_fixed_load_is_reported_and_the_rest_of_the_curve_comes_out(finished):
    arguments = (
        "bid-curve",
        SUBSCRIBERS[0],
        "--day",
        LAST,
        "--limit",
        0.5,
        "--format",
        "json",
        "-w",
        finished.root,
    )
    answer = flexday(*arguments)
    fixed_kw = sql(
        finished, f"SELECT max(min_kw) FROM envelopes WHERE day = '{LAST}' AND meter_id = '{SUBSCRIBERS[0]}'"
    ).item()
    curve = pl.DataFrame(json.loads(answer.out))
    assert curve.filter(limit_kw=0.5)["shortfall_kw"].item() == pytest.approx(fixed_kw - 0.5, abs=0.001)
    assert "A limit of 0.5 kW is" in answer.err and "Answering the imbalance prices" in answer.err
    assert curve.height == 49 and curve["price_per_mwh"].is_sorted(descending=True)
    assert (
        json.loads(flexday(*arguments, "--window-minutes", 240).out)[0]["shortfall_kw"]
        < curve["shortfall_kw"][0]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["contracts", "sim-018"], "did you mean"),
        (["contracts", TOWN.customers.filter(programme="event")["meter_id"][0]], "programme 'event'"),
        (["bid-curve", SUBSCRIBERS[0], "--day", "2024-01-01"], "its curves run from 2025-01-28"),
        (["bid-curve", SUBSCRIBERS[0], "--window-minutes", 90], "multiple of the site's 60"),
        (["bid-curve", SUBSCRIBERS[0], "--limit", "nan"], "finite"),
    ],
)
def test_a_wrong_question_about_a_household_is_named(finished, arguments, message):
    assert message in flexday(*arguments, "-w", finished.root, expect=2).err


def history(folder, names=("retail", "Cottage"), wide=False):
    """Three days at 80, 100 and 120 MW in each category."""
    stamps = [f"{datetime.fromisoformat('2025-03-03') + timedelta(hours=hour)}" for hour in range(72)]
    rows = pl.DataFrame({"timestamp": stamps, **{name: np.repeat([80, 100, 120], 24) for name in names}})
    if wide:
        rows = rows.rename({name: f"{name} (MW)" for name in names})
    else:
        rows = rows.unpivot(index="timestamp", variable_name="Category", value_name="load_mw")
    rows.write_csv(path := folder / "history.csv")
    return path


def flexibility(path, *arguments, expect=0):
    return flexday(
        "flexibility",
        path,
        "--timezone",
        "Europe/Copenhagen",
        "--price-days",
        40,
        "--format",
        "json",
        *arguments,
        expect=expect,
    )


def test_flexibility_from_an_aggregate_history(tmp_path):
    def hours(*arguments, **form):
        return pl.DataFrame(json.loads(flexibility(history(tmp_path, **form), *arguments).out))

    firm, likely = hours(), hours("--confidence", 0.5)
    assert firm.equals(hours(wide=True)) and firm["base_kw"].to_list() == [200_000] * 24
    for way in ("less", "more"):
        low, mean, high = (firm[f"{way}_{name}_kw"] for name in ("min", "mean", "max"))
        assert ((low <= mean) & (mean <= high) & (high < 0.3 * 40_000)).all()
        assert 0 < hours("--rebound", "strict")[mean.name].sum() < mean.sum() < likely[mean.name].sum()
    assert hours("--from", "2025-03-04")["base_kw"][0] == 220_000


@pytest.mark.parametrize("wide", [False, True])
def test_every_published_category_can_be_read(tmp_path, wide):
    answer = flexibility(history(tmp_path, published_categories(), wide), "--price-days", 1)
    assert json.loads(answer.out)[0]["base_kw"] == 2_900_000 and "Warning" not in answer.err


def test_flexibility_refuses_what_it_cannot_use(tmp_path):
    assert "between 0 and 1" in flexibility(history(tmp_path), "--confidence", 95, expect=2).err
    assert "longer history" in flexibility(history(tmp_path), "--to", "2025-03-03", expect=2).err
    assert "--timezone" in flexday("flexibility", history(tmp_path), expect=2).err
    assert "did you mean 'retail'" in flexibility(path := history(tmp_path, ["retial"]), expect=2).err
    settings = Workspace.create(tmp_path / "own", {"timezone": "UTC"}).root / "flexday.toml"
    settings.write_text('timezone = "UTC"\n[offers.categories.retial]\nlike = "retail"\nramp_factor = 0.02\n')
    assert (
        json.loads(flexibility(path, "--price-days", 4, "-w", settings.parent).out)[0]["base_kw"] == 100_000
    )
