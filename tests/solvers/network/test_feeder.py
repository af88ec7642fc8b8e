from tests.feeder_cases import IEEE37 as FEEDER


def test_zones_group_electrically_close_nodes():
    zone = dict(zip(FEEDER.nodes, FEEDER.zones(4), strict=True))
    assert zone["741"] == zone["740"] != zone["701"]
