"""transfers.txt, pathways, and staying aboard."""

import itertools

import pytest

from tests.kit.messages import cancel, delay, replacement, skip, stop, update
from tests.kit.network import network

# r1 reaches P1 at 08:10, and a trip leaves P1 and P2 each minute: bN and gN leave N minutes later.
HUB = "\n".join(
    [
        "red A P1 \n r1 08:00 08:10 \n",
        "blue P1 B",
        *(f"b{n} 08:{10 + n} 08:{30 + n}" for n in range(10)),
        "\n green P2 C",
        *(f"g{n} 08:{10 + n} 08:{30 + n}" for n in range(10)),
    ]
)
PLATFORMS = "P1 station=P \n P2 station=P at=197"  # three minutes on foot


def caught(transfers, stops=PLATFORMS, **options):
    """The first trips that a rider of r1 can catch at P1 and at P2."""
    city = network(HUB, stops, transfers, **options)
    answers = [city.journeys("A", target, "08:00", horizon=3_600) for target in "BC"]
    return tuple(found[0].legs[-1].trip_id if found else None for found in answers)


@pytest.mark.parametrize(
    ("transfers", "expected"),
    [
        ("", ("b2", "g3")),
        ("P1 P2 type=0", ("b2", "g3")),
        ("P1 P1 type=1", ("b0", "g3")),
        ("P1 P2 type=1", ("b2", "g0")),
        ("P1 P1 type=2 time=300", ("b5", "g3")),
        ("P1 P2 type=2 time=60", ("b2", "g1")),
        ("P1 P2 type=2 time=61", ("b2", "g2")),
        ("P1 P1 type=2 time=0", ("b0", "g3")),
        ("P1 P2 type=2", ("b2", "g3")),
        ("P1 P1 type=3", (None, "g3")),
        ("P1 P2 type=3", ("b2", None)),
        ("P2 P1 type=3", ("b2", "g3")),
        ("P P type=2 time=360", ("b6", "g6")),
        ("P P type=3", (None, None)),
        ("P P type=2 time=360 \n P1 P2 type=2 time=60", ("b6", "g1")),
        ("P1 P2 type=1 \n P P type=3", (None, "g0")),
        ("P P2 type=2 time=60 \n P1 P type=2 time=240", ("b4", "g4")),
    ],
)
def test_stop_level_rows(transfers, expected):
    assert caught(transfers) == expected


@pytest.mark.parametrize("kind", ["type=0", "type="])
def test_a_row_links_stops_however_far_apart(kind):
    far = "P2 near=P1 at=461"
    assert caught("", far) == ("b2", None)
    assert caught(f"P1 P2 {kind}", far) == ("b2", "g7")


def test_a_stated_time_is_also_the_walk_time_in_that_direction():
    city = network(HUB, PLATFORMS, "P1 P2 type=2 time=45")
    assert city.plan("P1", "P2", "07:00") == ["P1 07:00 walk P2 07:00:45"]
    assert city.plan("P2", "P1", "07:00") == ["P2 07:00 walk P1 07:03"]


def test_the_walk_of_a_timed_change_fits_between_its_rides():
    assert network(HUB, PLATFORMS, "P1 P2 type=1").plan("A", "C", "08:00") == [
        "A 08:00 r1 P1 08:10 | P1 08:10 walk P2 08:10 | P2 08:10 g0 C 08:30"
    ]


def test_a_forbidden_change_does_not_forbid_starting_or_ending_there():
    city = network(HUB, PLATFORMS, "P P type=3")
    assert city.plan("A", "P1", "08:00") == ["A 08:00 r1 P1 08:10"]
    assert city.plan("P1", "B", "08:10") == ["P1 08:10 b0 B 08:30"]
    assert city.plan("P1", "P2", "08:10") == []


RANKS = [
    "from_trip=r1 to_trip=b1",
    "from_trip=r1 to_route=blue",
    "to_trip=b1",
    "from_route=red to_route=blue",
    "from_route=red",
    "",
]


@pytest.mark.parametrize(("stronger", "weaker"), list(itertools.combinations(RANKS, 2)))
def test_the_stronger_row_wins_whether_it_allows_or_forbids(stronger, weaker):
    timetable = "red A P \n r1 08:00 08:10 \n\n blue P B \n b1 08:11 08:30"
    allowed = network(timetable, "", f"P P type=3 {weaker} \n P P type=1 {stronger}")
    assert allowed.plan("A", "B", "08:00") == ["A 08:00 r1 P 08:10 | P 08:11 b1 B 08:30"]
    forbidden = network(timetable, "", f"P P type=1 {weaker} \n P P type=3 {stronger}")
    assert forbidden.plan("A", "B", "08:00") == []


@pytest.mark.parametrize(
    ("transfers", "expected"),
    [
        ("P1 P1 type=1 from_trip=b9", ("b2", "g3")),
        ("P1 P1 type=3 from_route=blue", ("b2", "g3")),
        ("P1 P1 type=1 to_trip=b1", ("b1", "g3")),
        ("P1 P1 type=3 to_trip=b2", ("b3", "g3")),
        ("P P type=2 time=300 to_route=green", ("b2", "g5")),
        ("P1 P1 type=1 from_route=red \n P1 P1 type=2 time=240 to_route=blue", ("b4", "g3")),
    ],
)
def test_a_row_applies_only_to_what_it_names(transfers, expected):
    assert caught(transfers) == expected


@pytest.mark.parametrize("criterion", ["pareto", "earliest", "fewest_transfers"])
def test_the_earliest_arrival_at_a_stop_need_not_be_the_best(criterion):
    city = network(
        """red    A      P
           r1     08:00  08:10

           green  A      P
           g1     07:58  08:20

           blue   P      B
           b1     08:20  08:30""",
        transfers="P P type=2 time=900 \n P P type=1 from_route=green",
    )
    assert city.plan("A", "B", "07:55", criterion=criterion) == [
        "A 07:58 g1 P 08:20 | P 08:20 b1 B 08:30"
    ]


def test_a_row_for_a_route_gives_no_opening_or_closing_walk():
    city = network(HUB, "P2 near=P1 at=900", "P1 P2 type=2 time=60 from_route=red")
    assert city.journeys("A", "C", "08:00")[0].legs[-1].trip_id == "g1"
    assert city.plan("A", "P2", "08:00") == city.plan("P1", "C", "08:00") == []


def test_pathways_give_the_walk_time_unless_a_row_does():
    stops = PLATFORMS + "\n Hall station=P location_type=3"
    pathways = """pathway_id,from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time
                  up,P1,Hall,2,1,150
                  down,Hall,P2,2,1,150
                  round,P1,P2,1,1,480"""
    files = {"pathways.txt": pathways}
    assert caught("", stops, files=files) == ("b2", "g5")
    assert caught("P1 P2 type=2 time=60", stops, files=files) == ("b2", "g1")


class TestStayingAboard:
    TIMETABLE = """red   A      B1
                   r1    08:00  08:10!out  block_id=7

                   blue  B1        C
                   b1    08:11!in  08:20  block_id=7"""
    STOPS = "B1 station=B \n B2 station=B"
    ROW = "- - type=4 from_trip=r1 to_trip=b1"
    THROUGH = "A 08:00 r1 B1 08:10 = B1 08:11 b1 C 08:20"

    @pytest.fixture
    def city(self):
        return network(self.TIMETABLE, self.STOPS, self.ROW)

    @pytest.mark.parametrize("criterion", ["pareto", "earliest", "fewest_transfers"])
    def test_needs_no_time_and_is_no_transfer_whatever_the_bans(self, city, criterion):
        limits = {"criterion": criterion, "max_transfers": 0}
        assert city.plan("A", "C", "07:55", **limits) == [self.THROUGH]
        assert city.plan("A", "C", "08:30", arrive_by=True, **limits) == [self.THROUGH]
        assert city.reach("A", "07:55")["C"] == ("08:20", 0)

    @pytest.mark.parametrize(
        "entity",
        [
            cancel("r1"),
            cancel("b1"),
            delay("r1", at="B1", seconds=61),
            delay("b1", seconds=-61),
            replacement("r1", "A 08:00, B1 08:05, A 08:10"),
            replacement("b1", "B1 08:11, C 08:20"),
        ],
        ids=["first cancelled", "second cancelled", "late", "early", "first new", "second new"],
    )
    def test_breaks_and_mends(self, city, entity):
        city.apply(entity)
        assert city.plan("A", "C", "07:55", horizon=3_600, max_transfers=0) == []
        city.apply()
        assert city.plan("A", "C", "07:55") == [self.THROUGH]

    def test_holds_while_the_times_fit(self, city):
        city.apply(delay("r1", at="B1", seconds=60))
        assert city.plan("A", "C", "07:55") == ["A 08:00 r1 B1 08:11 = B1 08:11 b1 C 08:20"]

    def test_holds_through_a_skipped_joint_and_a_platform_change(self, city):
        city.apply(skip("r1", "B1"), skip("b1", "B1"))
        assert city.plan("A", "C", "07:55") == [self.THROUGH]
        city.apply(update("r1", stop("B2", seq=20)), update("b1", stop("B2", seq=10)))
        assert city.plan("A", "C", "07:55") == [self.THROUGH.replace("B1", "B2")]

    def test_does_not_lead_onto_an_avoided_route(self, city):
        assert city.plan("A", "C", "07:55", avoid_routes=["blue"]) == []

    def test_reaches_into_the_next_service_day(self):
        city = network(
            """red   A      B
               r1    23:50  24:10  days=mon

               blue  B      C
               b1    00:11  00:20  days=tue""",
            transfers=self.ROW,
        )
        assert city.plan("A", "C", "23:00") == ["A 23:50 r1 B 00:10+1 = B 00:11+1 b1 C 00:20+1"]
        days = [str(leg.service_date) for leg in city.journeys("A", "C", "23:00")[0].legs]
        assert days == ["2026-03-02", "2026-03-03"]

    def test_a_block_implies_it_only_if_asked(self):
        city = network(self.TIMETABLE, self.STOPS)
        assert city.plan("A", "C", "07:55") == []
        assert city.fresh(stay_aboard="blocks").plan("A", "C", "07:55") == [self.THROUGH]

    def test_type_5_forbids_what_a_block_implies(self):
        row = self.ROW.replace("4", "5")
        city = network(self.TIMETABLE, self.STOPS, row, stay_aboard="blocks")
        assert city.plan("A", "C", "07:55") == []

    @pytest.mark.parametrize(
        ("start", "leaves", "between", "joined"),
        [
            ("B1", "08:40", "", True),
            ("B1", "08:40:01", "", False),
            ("B2", "08:30", "", True),
            ("Elsewhere", "08:30", "", False),
            ("B1", "08:30", "mon", False),
            ("B1", "08:30", "tue", True),
        ],
    )
    def test_a_block_joins_consecutive_trips_that_meet(self, start, leaves, between, joined):
        city = network(
            f"""red   A      B1
                r1    08:00  08:10!out  block_id=7

                grey  X      Y
                x1    08:15  08:20  block_id=7 days={between or "sun"}

                blue  {start}   C
                b1    {leaves}  09:00  block_id=7""",
            self.STOPS,
            stay_aboard="blocks",
        )
        assert len(city.plan("A", "C", "07:55", horizon=7_200)) == joined
