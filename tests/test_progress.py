import io
import sys
import time

import pytest

from alarmcall import progress


class Stream(io.StringIO):
    def __init__(self, screen):
        super().__init__()
        self.screen = screen

    def isatty(self):
        return self.screen

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


@pytest.fixture
def stderr(monkeypatch):
    def replace(screen=False):
        monkeypatch.delenv("ALARMCALL_PROGRESS", raising=False)
        monkeypatch.setattr(sys, "stderr", Stream(screen))
        return sys.stderr

    return replace


def test_one_long_step_that_counts_nothing_gets_one_line_in_a_log(stderr, capsys):
    log = stderr()
    with progress.step("compiling the model"), progress.reporting(delay=0):
        log.wait_for("\n")
        time.sleep(0.3)
    (line,) = log.getvalue().splitlines()
    assert line.endswith("] compiling the model") and "\r" not in log.getvalue()
    assert capsys.readouterr().out == ""


def test_a_screen_shows_the_outer_count_and_the_inner_step_and_ends_blank(stderr):
    screen = stderr(screen=True)
    with progress.reporting(delay=0):
        for i in progress.counted(range(4), "tracing", "communities"):
            with progress.step("compiling"):
                if i == 1:
                    screen.wait_for("1/4 communities")
                    screen.wait_for("; compiling")
    assert "\n" not in screen.getvalue()
    assert screen.getvalue().endswith("\r") and screen.getvalue().split("\r")[-2].isspace()


def test_a_message_does_not_run_into_the_line(stderr):
    screen = stderr(screen=True)
    with progress.reporting(delay=0):
        screen.wait_for("working")
        progress.say("a warning")
    assert " \ra warning\n" in screen.getvalue()


def test_nothing_shows_unasked_or_for_short_work_or_when_turned_off(stderr, monkeypatch):
    log = stderr()
    with progress.reporting(delay=600), progress.step("short"):
        pass
    with progress.reporting(False, delay=0), progress.step("unasked"):
        assert list(progress.progress_bar(range(3), shown=False, leave=True)) == [0, 1, 2]
        time.sleep(0.05)
    monkeypatch.setenv("ALARMCALL_PROGRESS", "0")
    with progress.progress_bar(total=2, shown=True, delay=0, leave=True):
        time.sleep(0.05)
    assert log.getvalue() == ""


def test_the_open_steps_can_be_read_without_reporting():
    with progress.step("tracing", 4, "communities"), progress.step("compiling"):
        assert progress.doing() == "tracing 0/4 communities; compiling"
    assert progress.doing() == ""


def test_an_error_closes_its_steps(stderr):
    log = stderr()
    with pytest.raises(KeyboardInterrupt), progress.progress_bar(desc="failed", shown=True):
        raise KeyboardInterrupt
    with progress.reporting(delay=0):
        log.wait_for("working")
    assert "failed" not in log.getvalue()
