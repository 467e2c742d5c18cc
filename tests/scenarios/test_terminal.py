from scenarios.terminal import Countdown


def test_the_time_left_follows_the_pace_since_the_task_last_began():
    countdown = Countdown()
    assert countdown.seconds_left(0.0, now=100.0) is None
    assert countdown.seconds_left(0.25, now=110.0) == 30
    assert countdown.seconds_left(0.125, now=111.0) is None
    assert countdown.seconds_left(0.625, now=115.0) == 3
