"""Writers wait for a tick, but not for ever."""

import gc
import threading
import time

import pytest

from gateway._live.priority import _Priority

LONG_S = 600


def giving_way(priority, seconds):
    thread = threading.Thread(
        target=priority.give_way, args=[time.monotonic() + seconds], daemon=True
    )
    thread.start()
    return thread


def ends(thread, within=60):
    thread.join(within)
    return not thread.is_alive()


def test_a_writer_waits_until_the_tick_is_done():
    priority = _Priority()
    with priority.claimed(0):
        writer = giving_way(priority, LONG_S)
        assert not ends(writer, within=0.05)
    assert ends(writer)


def test_it_goes_on_before_the_claim_begins_and_when_its_patience_ends():
    priority = _Priority()
    with priority.claimed(LONG_S):
        assert ends(giving_way(priority, LONG_S))
    with priority.claimed(0):
        assert ends(giving_way(priority, 0.01))


@pytest.mark.parametrize("collecting", [True, False])
def test_garbage_waits_for_the_tick_and_the_callers_setting_stays(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with _Priority().claimed(0):
            assert not gc.isenabled()
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
