"""The explorer's server and processes, without a browser."""

import http.client
import json
import os
import queue
import shlex
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

import alarmcall as ac
from alarmcall.cli.main import main
from alarmcall.explorer import tasks
from alarmcall.explorer.explore import _subject
from alarmcall.explorer.lanes import Lane, Request
from alarmcall.explorer.server import LocalServer
from alarmcall.explorer.setting import Setting, Subject

UPGRADE = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}


@pytest.fixture
def server():
    server = LocalServer(lambda document: None, 0)
    yield server
    server.stop()


def status(port, path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers=headers)
    try:
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_its_own_page_is_answered(server):
    port = server.port
    listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    assert [ip for ip, own in listening if own == port] == ["127.0.0.1"]
    assert status(port) == status(port, Host=f"localhost:{port}") == 200
    assert status(port, Origin=f"http://127.0.0.1:{port}") == 200
    assert status(port, Host=f"elsewhere.invalid:{port}") == 403
    for origin in ("http://elsewhere.invalid", f"http://127.0.0.1:{port + 1}", "null"):
        assert status(port, "/autoload.js", Origin=origin) == 403
        assert status(port, "/ws", Origin=origin, **UPGRADE) == 403


def test_a_port_in_use_is_named(server):
    with pytest.raises(ac.InputError, match=f"port {server.port}.*--port"):
        LocalServer(lambda document: None, server.port)


def test_a_lane_does_only_the_latest_task_and_outlives_any():
    lane, news = Lane(), queue.SimpleQueue()

    def ask(name, task):
        lane.ask("tab", Request(task, lambda word, content: news.put((name, word, content))))

    def answer():
        while (item := news.get(timeout=240))[1] == "doing":
            pass
        return item

    try:
        ask("endless", partial(time.sleep, 3600))
        assert news.get(timeout=240)[:2] == ("endless", "doing")
        for position in range(20):
            ask(position, partial(abs, -position))
        assert answer() == (19, "done", 19)
        ask("crash", partial(os._exit, 1))
        name, word, error = answer()
        assert (name, word) == ("crash", "failed") and "stopped" in str(error)
        ask("refused", partial(ac.load_model, "two-specie"))
        assert "Did you mean 'two-species'" in str(answer()[2])
    finally:
        lane.close()


def test_bad_input_is_refused_before_the_page_opens(capsys):
    before = {child.pid for child in psutil.Process().children()}
    assert main(["explore", "two-species", "--vary", "pp=0:1", "--no-browser"]) == 2
    assert "Did you mean 'p'" in capsys.readouterr().err
    assert {child.pid for child in psutil.Process().children()} <= before
    assert main(["explore", "two-species", "--no-browser"]) == 2
    assert "--vary p=0.5:5" in capsys.readouterr().err


def test_without_bokeh_the_message_says_how_to_get_it(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    for words in (["explore"], ["diagram", "--plot", str(tmp_path / "page.html")]):
        assert main([*words, "two-species", "--vary", "p=0.5:5"]) == 2
        assert "pip install" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_process_is_left_behind(ending):
    words = ["explore", "single-species", "--vary", "p=0:3", "--engine", "pydstool", "--no-browser"]
    with subprocess.Popen(
        [sys.executable, "-m", "alarmcall", *words],
        stdout=subprocess.PIPE,
        text=True,
        # A test runner in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            port = int(command.stdout.readline().split("127.0.0.1:")[1].split("/")[0])
            assert status(port) == 200
            children = psutil.Process(command.pid).children(recursive=True)
            command.send_signal(getattr(signal, ending))
            assert command.wait(60) == (0 if ending == "SIGINT" else -signal.SIGKILL)
        finally:
            command.kill()
    alive = psutil.wait_procs(children, timeout=60)[1]
    assert children and [each for each in alive if each.status() != "zombie"] == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_model_from_python_is_saved_beside_its_result(tmp_path, monkeypatch):
    model = ac.Model({"N": "N*(1 - N) - h"}, {"h": 0.1}, name="../odd name")
    subject = Subject(model)
    drawn = tasks.draw(subject, Setting("h", (0, 1), {}))
    paths, command = tasks.save(subject, drawn, tmp_path, "html")
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in paths)
    assert command == (
        "alarmcall diagram odd-name-h.toml --vary h=0:1 --plot odd-name-h.html -o odd-name-h.nc"
    )
    monkeypatch.chdir(tmp_path)
    assert main(command.split()[1:]) == 0
    assert ac.load("odd-name-h.nc").special_parameter.max() == pytest.approx(0.25)


def test_a_trajectory_keeps_a_conserved_total_that_a_slider_has_set():
    model = ac.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 1, "g": 1})
    subject = Subject(model)
    drawn = tasks.draw(subject, Setting("b", (0.1, 2), {"total": 5}))
    picture = tasks.look_closer(subject, drawn, tasks.Click("I", 1.0, 2.0))
    start = [float(word[2:]) for word in picture.command.split() if word[:2] in ("S=", "I=")]
    assert sum(start) == pytest.approx(5) and 0 < start[1] < 4


def test_a_portrait_keeps_the_total_of_the_diagram():
    equations = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}
    subject = Subject(ac.Model(equations, {"b": 1, "g": 1}, initial={"S": 2, "I": 1}))
    drawn = tasks.draw(subject, Setting("b", (0.1, 2), {}))
    picture = tasks.look_closer(subject, drawn, tasks.Click("I", 1.0, 2.0, portrait=True))
    assert "--set total=3 " in picture.command and not picture.gaps


def test_a_trajectory_of_densities_is_that_of_its_command(tmp_path, capsys):
    path = tmp_path / "harvest.ode"
    path.write_text("par h=0.1\nx'=x*(1-x)-h\ndone\n")
    click = tasks.Click("x", 0.5, 0.4, until=50)

    def look(densities):
        subject = _subject(path, None, densities, {"x": 0.5})
        return tasks.look_closer(subject, tasks.draw(subject, Setting("h", (0, 1), {})), click)

    # Beyond the fold at h = 1/4, a density ends at zero, and any other state at minus infinity.
    picture = look(densities=True)
    assert picture.gaps == [] and main([*shlex.split(picture.command)[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["state"]["x"][-1] == 0
    with pytest.warns(ac.IncompleteWarning):
        assert "blows up" in look(densities=False).gaps[0]
