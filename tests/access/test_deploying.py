"""What can be checked of the image, the compose file and the manual with no Docker engine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from paperclock.config import Config

ROOT = Path(__file__).parents[2]
SETTINGS = {f"PAPERCLOCK_{name.upper()}" for name in Config.model_fields} | {"PAPERCLOCK_CACHE_DIR"}


def variables_in(name):
    return set(re.findall(r"PAPERCLOCK_\w+", (ROOT / name).read_text()))


def test_only_real_settings_are_set_and_all_are_documented():
    assert variables_in("Dockerfile") | variables_in("docker-compose.yml") <= SETTINGS
    assert variables_in("docs/deploying.md") == SETTINGS


def test_compose_has_no_default_password_and_publishes_only_on_loopback():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    passwords = [value for each in services for name, value in each["environment"].items() if "PASSWORD" in name]
    assert len(passwords) == 2 and all(value.startswith("${POSTGRES_PASSWORD:?") for value in passwords)
    assert [port for each in services for port in each.get("ports", [])] == ["127.0.0.1:8000:8000"]


def test_the_images_health_check_needs_no_key_and_follows_the_database(guarded):
    _, *arguments = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
    environment = os.environ | {"PAPERCLOCK_PORT": guarded.url.rpartition(":")[2]}

    def status():
        return subprocess.run([sys.executable, *arguments], env=environment, timeout=60).returncode

    assert status() == 0
    away = Path(guarded.database).rename(f"{guarded.database}.away")
    assert status() == 1
    away.rename(guarded.database)
