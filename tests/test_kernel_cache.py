"""Compiled kernels are reused until any of their sources changes."""

import os
import shutil
import subprocess
import sys

from mne_syncmeasures._kernels import jit

HELPER = "from .jit import inline\n@inline\ndef helper():\n    return {}\n"
USER = """
from .helper import helper
from .jit import kernel
@kernel
def user():
    return helper()
print(user(), len(user.stats.cache_hits))
"""


def test_a_changed_helper_is_compiled_into_its_users(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    shutil.copy(jit.__file__, package)
    (package / "__init__.py").touch()
    (package / "user.py").write_text(USER)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(value):
        (package / "helper.py").write_text(HELPER.format(value))
        command = [sys.executable, "-B", "-c", "import kernels.user"]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    assert [run(1), run(1), run(2)] == ["1 0", "1 1", "2 0"]
