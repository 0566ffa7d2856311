"""The systemd units, as far as they can be checked where systemd is not running."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from paperclock.cli.main import build_app

UNITS = sorted((Path(__file__).parents[2] / "deploy" / "systemd").glob("*.service"))


def test_systemd_finds_no_fault(tmp_path, lacking):
    analyze = shutil.which("systemd-analyze") or lacking("systemd-analyze is missing")
    copies = [tmp_path / unit.name for unit in UNITS]
    for unit, copy in zip(UNITS, copies, strict=True):
        copy.write_text(unit.read_text().replace("/opt/paperclock/bin/paperclock", sys.executable))
    done = subprocess.run([analyze, "verify", *copies], capture_output=True, text=True, timeout=60)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "paperclock" in line]) == (0, [])


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_a_units_example_is_a_whole_command_and_only_instruments_get_ports(unit):
    text = unit.read_text()
    flags = "".join(re.findall(r"FLAGS=(.*)", text))
    name, *words = shlex.split(re.search(r"^ExecStart=\S+ (.*)", text, re.M)[1].replace("$FLAGS", flags))
    given = typer.main.get_command(build_app()).commands[name].make_context(name, words).params
    has_ports = "\nSupplementaryGroups=dialout" in text and "\nPrivateDevices" not in text
    assert has_ports == ("device" in given)
    assert "socket" not in given or f"chown paperclock {given['socket']}\n" in text
