import threading

import pytest

from bayes_rt.cores import core_share, meanwhile
from bayes_rt.errors import collected, warn


@pytest.mark.parametrize("cores", [1, 2, 4])
def test_work_done_meanwhile_warns_in_one_order_on_any_machine(cores):
    done = []
    tasks = [lambda name=name: (done.append(name), warn(name)) for name in "abcde"]
    with collected() as warnings, core_share(cores), meanwhile(tasks):
        warn("the block")
    assert warnings == ["the block", *"abcde"] and sorted(done) == [*"abcde"]


def test_work_done_meanwhile_starts_before_the_block_ends():
    started = threading.Event()
    with core_share(2), meanwhile([started.set]):
        assert started.wait(60)


def test_an_error_in_work_done_meanwhile_is_raised():
    with pytest.raises(ZeroDivisionError), core_share(2), meanwhile([lambda: 1 / 0]):
        pass
