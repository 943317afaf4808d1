"""The libraries under the models leave the runner its signals."""

import os
import signal
import subprocess
import sys
import time

import studies

TINY = ["--set=specimen.length=64", "--set=specimen.height=16", "--set=loading.step=0.002"]


def test_after_meshing_a_hang_up_is_still_ignored_and_sigterm_still_stops_in_order(tmp_path):
    arguments = ["run", "bending", *TINY, "--models=fe-cz", f"--out={tmp_path}"]
    command = ["nohup", sys.executable, "-m", "studies", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        while run.poll() is None and not os.path.exists(tmp_path / "fe-cz" / "history.csv"):
            time.sleep(0.01)
        run.send_signal(signal.SIGHUP)
        run.send_signal(signal.SIGTERM)
        _, said = run.communicate(timeout=240)
    assert run.returncode == 130, said
    assert studies.load_results(tmp_path)["fe-cz"].summary["status"] == "interrupted"
