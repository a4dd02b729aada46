"""Kernels are compiled again when what they hold has changed, and only then."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
KERNEL = "from engine.base.kernels import kernel\n"
PACKAGE = {
    "constants": "import numpy as np\nSTEP = 1\nTABLE = np.zeros(5000)\nWEIGHTS = (1, 1)\n",
    "shapes": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    low: int\n    high: int\n",
    "inner": f"{KERNEL}from sample.constants import STEP\n@kernel()\ndef step():\n    return STEP\n",
    "helpers": f"{KERNEL}from sample.inner import step\n@kernel()\ndef helper():\n    return 10 * step()\n",
    "plain": "def words():\n    return 'before'\n",
    "main": """
from engine.base.kernels import kernel
from sample.constants import TABLE, WEIGHTS
from sample.helpers import helper
from sample.plain import words
from sample.shapes import Pair

@kernel()
def total(pair):
    return helper() + TABLE[2500] + WEIGHTS[1] + pair.high

print([float(total(Pair(low=0, high=100))), sum(total.compiled.stats.cache_hits.values())])
""",
}


def printed(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment | {"PYTHONPATH": str(ROOT)}, capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize(
    ("module", "old", "new", "result", "cache_hits"),
    [
        pytest.param("helpers", "10 *", "20 *", 121, 0, id="a helper"),
        pytest.param("inner", "return STEP", "return 3", 131, 0, id="a helper's helper"),
        pytest.param("constants", "STEP = 1", "STEP = 4", 141, 0, id="a helper's constant"),
        pytest.param("constants", "(1, 1)", "(1, 2)", 112, 0, id="a tuple"),
        pytest.param("constants", "WEIGHTS", "TABLE[2500] = 5\nWEIGHTS", 116, 0, id="the middle of an array"),
        pytest.param("shapes", "low: int\n    high", "high: int\n    low", 111, 0, id="the order of fields"),
        pytest.param("constants", "STEP = 1", "STEP = 1\nUNUSED = 2", 111, 1, id="an unused constant"),
        pytest.param("plain", "before", "after", 111, 1, id="code that is not compiled"),
    ],
)
def test_an_edit_in_another_file(tmp_path, module, old, new, result, cache_hits):
    (tmp_path / "sample").mkdir()
    for name, source in PACKAGE.items():
        (tmp_path / f"sample/{name}.py").write_text(source)
    assert printed(tmp_path, "-c", "import sample.main") == [111, 0]
    edit(tmp_path / f"sample/{module}.py", old, new)
    assert printed(tmp_path, "-c", "import sample.main") == [result, cache_hits]


def test_an_edit_to_the_sampler_renews_the_kernels_that_can_inline_it_and_no_others(tmp_path):
    shutil.copytree(ROOT / "engine", tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__"))
    names = """
import json
from engine.base.kernels import Kernel
from engine.projection.lifetime import survival
from engine.models import cells
from engine.projection.one_year import counts
kernels = lambda module: [each.__qualname__ for each in vars(module).values() if isinstance(each, Kernel)]
print(json.dumps([kernels(module) for module in (survival, counts, cells)]))
"""
    before = printed(tmp_path, "-c", names)
    edit(tmp_path / "engine/projection/one_year/sampler.py", "np.uint64(31)", "np.uint64(29)")
    assert [old != new for old, new in zip(before, printed(tmp_path, "-c", names), strict=True)] == [True, True, False]
