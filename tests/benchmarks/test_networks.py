import networkx as nx
import pytest

from benchmarks.models.expanded import Realistic, Reduced
from benchmarks.models.span import span_of
from benchmarks.networks import TABLE_1, write_network
from tests.kit.clock import DAY


@pytest.mark.parametrize("name", TABLE_1)
def test_a_network_has_the_sizes_of_its_row(tmp_path, timetable_of, name):
    row = TABLE_1[name]
    timetable = timetable_of(write_network(name, tmp_path / "gtfs.zip", around=DAY), walk_radius=0)
    span = span_of(timetable, DAY, DAY)
    c, z = row.connections, row.trips
    assert (len(timetable.stops.ids), len(span.run), len(span.trip)) == (row.stops, c, z)

    stop = timetable.calls.stop
    hops = nx.DiGraph(set(zip(stop[span.call].tolist(), stop[span.call + 1].tolist(), strict=True)))
    assert len(hops) == row.stops
    assert nx.is_strongly_connected(hops)

    realistic, reduced = Realistic(span), Reduced(span)
    assert (realistic.nodes, realistic.arcs) == (3 * c, 5 * c - z)
    assert (reduced.nodes, reduced.arcs) == (2 * c, 4 * c - z)


def test_the_smallest_network_has_the_very_arcs_that_the_paper_prints(tmp_path, timetable_of):
    path = write_network("i0i", tmp_path / "gtfs.zip", around=DAY)
    span = span_of(timetable_of(path, walk_radius=0), DAY, DAY)
    assert (Realistic(span).arcs, Reduced(span).arcs) == (1_931, 1_488)
