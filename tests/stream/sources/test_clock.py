from dyntm.stream.sources.clock import ManualClock, ReplayClock, StartedClock


def test_a_started_clock_runs_on():
    real = ManualClock(7)
    clock = StartedClock(1000, real)
    real.advance(5)
    assert clock() == 1005


def test_a_replay_clock_runs_at_its_speed_and_never_past_the_next_message():
    real = ManualClock()
    clock = ReplayClock(1000, 10, real)
    clock.stop_at(1000)
    real.advance(1)  # the delivery
    assert clock() == 1000
    assert clock.run_to(1030) == 2
    real.advance(1)
    assert clock() == 1020
    real.advance(60)
    assert clock() == 1030
