import os
import sys
import threading
import time

import pytest

from engine.base.threads import NICENESS, map_in_threads
from engine.jobs import simulation_queue
from engine.jobs.simulation_queue import SimulationQueue


def join(queue, name, served):
    def work():
        with queue.take_turn():
            served.append(name)

    before, thread = len(queue), threading.Thread(target=work)
    thread.start()
    while len(queue) == before and thread.is_alive():
        time.sleep(0.001)
    return thread


def test_work_is_served_in_order_and_slow_work_last():
    quick, served = SimulationQueue(), []
    slow = SimulationQueue(yields_to=quick)
    with quick.take_turn():
        threads = [join(queue, name, served) for queue, name in [(slow, "slow"), (quick, "one"), (quick, "two")]]
        assert served == []
    for thread in threads:
        thread.join()
    assert served == ["one", "two", "slow"]


def test_one_who_gives_up_leaves_the_queue():
    queue = SimulationQueue()
    with queue.take_turn():
        with pytest.raises(ZeroDivisionError), queue.take_turn(lambda: 1 / 0):
            pytest.fail("It was not its turn")
        assert len(queue) == 1
    assert len(queue) == 0


def test_long_work_makes_way(monkeypatch):
    quick, served = SimulationQueue(), []
    slow = SimulationQueue(yields_to=quick)
    with slow.take_turn() as progress:
        waiting = join(slow, "short", served)
        progress(0.1, "")
        assert served == []
        monkeypatch.setattr(simulation_queue, "TURN_SECONDS", 0)
        progress(0.2, "")
        served.append("long")
    waiting.join()
    assert served == ["short", "long"]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a priority for each thread")
def test_only_the_threads_of_slow_work_have_a_lower_priority():
    def read_niceness(queue):
        with queue.take_turn():
            return max(map_in_threads(lambda _: os.nice(0), range(4)))

    quick, own = SimulationQueue(), os.nice(0)
    assert read_niceness(SimulationQueue(yields_to=quick)) == min(own + NICENESS, 19)
    assert read_niceness(quick) == own == os.nice(0)
