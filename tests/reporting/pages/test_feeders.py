from tests.sites import LAST, sql


def test_feeder_map_marks_exactly_the_nodes_at_risk(finished, settled):
    at_risk = set(sql(finished, f"SELECT element FROM breaches WHERE day = '{LAST}'")["element"])
    marked = {
        node
        for trace in settled.blocks["Feeder ieee37 by risk"].figure["data"]
        if trace["name"] in ("Too little margin", "Breach")
        for node in trace.get("text", [])
    }
    assert at_risk and marked == at_risk
