import threading
import time

import pytest

from engine.jobs import turns
from engine.jobs.turns import Queue


def join(queue, name, served):
    def work():
        with queue.turn():
            served.append(name)

    before, thread = len(queue), threading.Thread(target=work)
    thread.start()
    while len(queue) == before and thread.is_alive():
        time.sleep(0.001)
    return thread


def test_work_is_served_in_order_and_slow_work_last():
    quick, served = Queue(), []
    slow = Queue(yields_to=quick)
    with quick.turn():
        threads = [join(queue, name, served) for queue, name in [(slow, "slow"), (quick, "one"), (quick, "two")]]
        assert served == []
    for thread in threads:
        thread.join()
    assert served == ["one", "two", "slow"]


def test_one_who_gives_up_leaves_the_queue():
    queue = Queue()
    with queue.turn():
        with pytest.raises(ZeroDivisionError), queue.turn(lambda: 1 / 0):
            pytest.fail("It was not its turn")
        assert len(queue) == 1
    assert len(queue) == 0


def test_long_work_makes_way(monkeypatch):
    quick, served = Queue(), []
    slow = Queue(yields_to=quick)
    with slow.turn() as progress:
        waiting = join(slow, "short", served)
        progress(0.1, "")
        assert served == []
        monkeypatch.setattr(turns, "TURN_SECONDS", 0)
        progress(0.2, "")
        served.append("long")
    waiting.join()
    assert served == ["short", "long"]
