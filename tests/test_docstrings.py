"""`help()` serves: every parameter and result is named, and every example runs."""

import doctest
import inspect
import re

import pytest

import pprel

BUILT_BY_USERS = ("Weather", "UGF", "MarkovElement", "TwoTrials")
MAIN_CALLS = re.compile(
    r"pprel\.(\w+\.)?(run_|plan_|design_|set_data|add_|check$|compare|trace_|read_|write_|calibrate)"
)


def public(module=pprel):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from public(value)
        elif callable(value):
            yield path, value
            for attribute, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                own = getattr(member, "__module__", "") or ""
                if attribute[0] != "_" and inspect.isroutine(member) and own.startswith("pprel"):
                    yield f"{path}.{attribute}", member


PUBLIC = dict(public())
WITH_EXAMPLES = [path for path, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def gaps(path, value):
    text = inspect.getdoc(value) or ""
    if not text:
        yield "a docstring"
    if inspect.isclass(value) and value.__name__ not in BUILT_BY_USERS:
        return
    signature = inspect.signature(value)
    for name in signature.parameters.keys() - {"self"}:
        if not re.search(rf"^ +(\*{{0,2}}\w+, )*\*{{0,2}}{name}(, \w+)*:", text, re.MULTILINE):
            yield name
    gives = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if gives and "Returns:" not in text:
        yield "Returns:"
    if MAIN_CALLS.match(path) and path.count(".") < 3 and ">>>" not in text:
        yield "an example"


def test_every_public_call_names_its_parameters_and_its_result():
    missing = {path: list(gaps(path, value)) for path, value in PUBLIC.items()}
    assert {path: names for path, names in missing.items() if names} == {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[path].__doc__, {}, path, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
