"""Installing as a user would, and running outside the checkout."""

import shutil
import subprocess
import sys

import pytest

from support import ROOT, need


def call(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.timeout(600)
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_install_runs_the_demo(way, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "host", source / "host", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    call(sys.executable, "-m", "venv", "env")
    if way == "wheel":
        call("env/bin/pip", "wheel", "--quiet", "--no-deps", source)
        [target] = tmp_path.glob("devcheck_rf-*.whl")
    else:
        git = (need("git", "git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com")
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            call(*git, *step)
        target = f"git+{source.as_uri()}"
    call("env/bin/pip", "install", "--quiet", target)
    shutil.rmtree(source)
    assert call("env/bin/devcheck", "--demo").splitlines()[-1].startswith("PASS")
    assert list(tmp_path.glob("env/lib/*/site-packages/devcheck/panel/static/page.html"))
    for module in ("e104-bt05", "esp32-at", "hm10", "rnbd451", "u-connect"):
        call("env/bin/devcheck", "init", "--reader", module)
        assert "[reader.fields.power_dbm]" in (tmp_path / "devcheck.toml").read_text()
        (tmp_path / "devcheck.toml").unlink()
