from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from flexday.reporting.pages.feeder_map import tree_layout


@given(st.lists(st.floats(0, 0.999), min_size=1, max_size=30))
def test_layout_has_no_overlapping_nodes_or_crossing_lines(draws):
    lines = [(str(int(draw * (index + 1))), str(index + 1)) for index, draw in enumerate(draws)]
    places = tree_layout(lines)
    assert set(Counter(places.values()).values()) == {1} and len(places) == len(lines) + 1
    spans = [(places[parent], places[child]) for parent, child in lines]
    for (depth, start), (next_depth, end) in spans:
        assert next_depth == depth + 1
        assert all((start - a) * (end - b) >= 0 for (at, a), (_, b) in spans if at == depth)


def test_layout_handles_a_chain_of_thousands_of_nodes():
    assert tree_layout([(str(node), str(node + 1)) for node in range(5000)])["5000"] == (5000, 1)
