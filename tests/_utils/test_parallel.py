import threading

import pytest

from cavlab._utils.parallel import shared_map, sharing, submit_all


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_outcomes_keep_the_order_of_their_items(workers):
    with sharing(workers):
        assert shared_map(lambda n: n * n, (n for n in range(50))) == [n * n for n in range(50)]
        assert shared_map(abs, []) == []


@pytest.mark.parametrize("workers", [1, 3])
def test_a_failure_on_any_thread_reaches_the_caller(workers):
    for bad in range(6):
        with sharing(workers), pytest.raises(ZeroDivisionError):
            shared_map(lambda n: 1 / n, range(-bad, 20))


@pytest.mark.parametrize("workers", [1, 2])
def test_work_that_was_begun_is_done_once(workers):
    calls = []
    with sharing(workers):
        outcomes = submit_all(lambda n: calls.append(n) or -n, range(5))
    assert [each() for each in 2 * outcomes[::-1]] == 2 * [-4, -3, -2, -1, 0]
    assert sorted(calls) == [0, 1, 2, 3, 4]


def test_work_that_was_begun_goes_on_unasked():
    done = threading.Event()
    with sharing(2):
        submit_all(lambda event: event.set(), [done])
    assert done.wait(60)
