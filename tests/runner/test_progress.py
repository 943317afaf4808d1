"""A run says how far along it is, wherever it is watched."""

import re

import pytest
from IPython import display

from studies.runner.running.progress import Progress


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def solve(progress, clock, steps=4):
    for model in progress.through(["full", "<qc>"], "model"):
        for step in range(steps + 1):
            progress.reach(step / steps)
            progress.update(f"{model}: step {step}")
            clock.now += 30


def test_a_log_gets_the_share_of_a_model_and_its_time_left(capsys):
    solve(Progress(shown=True, clock=(clock := Clock())), clock)
    lines = capsys.readouterr().err.splitlines()
    assert "[model 1 of 2, 25%, about 90.0 s left] full: step 1" in lines
    assert "[model 2 of 2, 0%] <qc>: step 0" in lines


def test_a_sweep_tells_the_share_of_it_all(capsys):
    progress = Progress(shown=True, clock=(clock := Clock()))
    for _ in progress.through(range(5), "case"):
        solve(progress, clock)
    said = capsys.readouterr().err
    assert "[case 3 of 5, model 2 of 2, 50%, about 12.5 min left] <qc>: step 0" in said
    shares = list(map(int, re.findall(r"(\d+)%", said)))
    assert shares == sorted(shares)
    assert shares[-1] == 100


def test_a_long_run_does_not_flood_its_log(capsys):
    solve(Progress(shown=True, clock=(clock := Clock())), clock, steps=5000)
    assert 100 < capsys.readouterr().err.count("\n") < 600


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    for name, value in {"TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    progress = Progress(shown=True, clock=(clock := Clock()))
    with progress.live():
        solve(progress, clock)
    assert re.search(r"━.*\[model 2 of 2, 100%\] <qc>: step 4", capsys.readouterr().err)


@pytest.mark.parametrize("shown", [True, False])
def test_a_notebook_gets_one_output_that_changes(monkeypatch, shown):
    pages = []
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr(display.DisplayHandle, "update", lambda _, page: pages.append(page.data))
    monkeypatch.setattr(display, "display", lambda *_, **__: display.DisplayHandle())
    progress = Progress(shown=shown, clock=(clock := Clock()))
    monkeypatch.setattr("time.monotonic", clock)
    with progress.live():
        solve(progress, clock)
    bar = '<progress value="0.000"></progress> [model 2 of 2, 0%] &lt;qc&gt;: step 0'
    assert (bar in pages and pages[-1] == "") if shown else not pages
