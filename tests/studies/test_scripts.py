import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.parametrize(
    ("script", "word"), [("run", "--network"), ("study", "ablation"), ("reproduce", "--tables")]
)
def test_a_script_finds_jaxwds_without_an_install(tmp_path, script, word):
    """-E hides PYTHONPATH, and -S every installed package."""
    command = [sys.executable, "-E", "-S", ROOT / "scripts" / f"{script}.py", "--help"]
    assert word in subprocess.check_output(command, cwd=tmp_path, text=True)
