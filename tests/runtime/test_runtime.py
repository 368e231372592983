import os
import sys
import threading
import types
from concurrent.futures import Future

import pytest
from gnuradio.jad.runtime import threads
from gnuradio.jad.runtime.ordered import Pipeline, in_order
from support import python


def test_results_keep_their_order_when_the_first_job_ends_last():
    last = threading.Event()

    def job(number):
        if number == 0:
            assert last.wait(60)
        if number == 2:
            last.set()
        return number**2

    with threads.ThreadPool(3) as pool:
        assert list(in_order(lambda n: pool.submit(job, n), range(9), lambda: 3)) == [(n, n**2) for n in range(9)]


def test_a_full_pipeline_drops_the_oldest_item_that_waits_and_keeps_its_label():
    def submit(item):
        (future := Future()).set_result(item.upper())
        return future

    pipeline = Pipeline(submit, depth=2, backlog=1)
    for label, item in enumerate("abcde"):
        pipeline.add(item, label)
    taken = [(entry.label, result) for entry, result in (pipeline.take() for _ in range(5))]
    assert taken == [(0, "A"), (1, "B"), (2, None), (3, None), (4, "E")]


def pinned_cores(monkeypatch, count=4):
    """The core that each thread of a new pool asks for, on a machine with four."""
    asked = {}
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3})
    monkeypatch.setattr(
        os, "sched_setaffinity", lambda _, cores: asked.update({threading.current_thread(): min(cores)})
    )
    with threads.ThreadPool(count) as pool:
        pass
    return [asked.get(thread) for thread in pool._threads]


def test_each_pool_begins_on_another_core_unless_pinning_is_off(monkeypatch):
    first, second = pinned_cores(monkeypatch), pinned_cores(monkeypatch)
    assert sorted(first) == sorted(second) == [0, 1, 2, 3]
    assert first[0] != second[0]
    monkeypatch.setenv("JAD_NO_TUNING", "pinning")
    assert pinned_cores(monkeypatch) == [None] * 4


def test_a_quota_limits_the_threads_and_they_are_then_not_pinned(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.system", types.SimpleNamespace(cpu_count=lambda: 3))
    assert pinned_cores(monkeypatch, threads.thread_count(0)) == [None] * 3
    monkeypatch.setitem(sys.modules, "dask.system", None)
    assert threads.cores() == 4


@pytest.mark.parametrize(("words", "expected"), [("", "1 2"), ("blas", "2 2"), ("malloc,blas", "2 0"), ("all", "2 0")])
def test_a_program_can_keep_its_blas_threads_and_its_malloc_settings(words, expected):
    code = f"""
import ctypes, os, types, numpy, threadpoolctl
from gnuradio.jad.runtime import blas, heap
os.environ["JAD_NO_TUNING"], calls = {words!r}, []
threadpoolctl.threadpool_limits(2)
heap.ctypes = types.SimpleNamespace(CDLL=lambda _: types.SimpleNamespace(mallopt=lambda *each: calls.append(each)))
heap.keep_heap()
with blas.one_blas_thread():
    print(threadpoolctl.threadpool_info()[0]["num_threads"], len(calls))
"""
    assert python(code).stdout.strip() == expected


def test_the_limit_on_blas_holds_in_any_thread_and_another_thread_can_lift_it():
    code = """
from concurrent.futures import ThreadPoolExecutor
import threadpoolctl
from gnuradio.jad.runtime.blas import one_blas_thread
count = lambda: print(threadpoolctl.threadpool_info()[0]["num_threads"])
threadpoolctl.threadpool_limits(2)
first, second, thread = one_blas_thread(), one_blas_thread(), ThreadPoolExecutor(1)
thread.submit(first.__enter__).result()
count()
with second:
    thread.submit(first.__exit__, None, None, None).result()
    count()
count()
"""
    assert python(code).stdout.split() == ["1", "1", "2"]


def test_a_frame_does_not_search_for_libraries_which_could_deadlock_with_another_thread():
    code = """
import threadpoolctl
from gnuradio import jad
fmt = jad.FrameFormat(8, 2, 2, 8, 16)
detector = jad.make_detector("turbo", fmt)
threadpoolctl.ThreadpoolController._load_libraries = None
print(detector(jad.Scenario(fmt).frame(0).received).active.shape)
"""
    assert python(code).stdout.strip() == "(8,)"


def test_an_unknown_word_is_refused(monkeypatch):
    monkeypatch.setenv("JAD_NO_TUNING", "blass")
    with pytest.raises(ValueError, match="JAD_NO_TUNING is 'blass'"):
        threads.ThreadPool(len(os.sched_getaffinity(0)))
