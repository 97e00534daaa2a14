"""Ctrl-C reaches the workers too, so that a run need not wait for the tasks that they hold."""

import signal

import pytest

from rigorvna.jobs.workers import in_processes


def on_a_worker(handler):
    """Two tasks, which each interrupt the process that they run in."""
    before = signal.signal(signal.SIGINT, handler)
    try:
        return list(in_processes(2)(signal.raise_signal, [signal.SIGINT] * 2))
    finally:
        signal.signal(signal.SIGINT, before)


def test_an_interruption_ends_the_task_of_a_worker():
    with pytest.raises(KeyboardInterrupt):
        on_a_worker(signal.default_int_handler)


def test_the_workers_go_on_if_the_program_handles_interruptions_itself():
    assert on_a_worker(lambda *_: None) == [None, None]
