"""The code in the README, the manual and the docstrings runs, and gives what it says."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import semidef
import semidef.cvxpy
import semidef.plot

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (semidef, semidef.cvxpy, semidef.plot)
    for name in module.__all__
}


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_page_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(code_of(page)), "utf-8")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_readme_example_prints_what_it_says(capsys):
    code = code_of(ROOT / "README.md")[0]
    exec(code, {})
    assert f"# {capsys.readouterr().out.strip()};" in code


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = PUBLIC[name]
    assert value.__doc__
    home = sys.modules[value.__module__]
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(value, name, module=home):
        runner.run(example)
    assert runner.failures == 0


def test_reference_lists_every_public_name():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert not [name for name in PUBLIC if not {name, name.rpartition(".")[0]} & set(listed)]
