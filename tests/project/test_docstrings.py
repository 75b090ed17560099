"""The public functions and classes document their parameters, results and errors, as numpy does."""

import builtins
import inspect
import re

import pytest

import quietloop
from quietloop import Loop, Node, testing

PUBLIC = {name: getattr(module, name) for module in (quietloop, testing) for name in module.__all__}
PUBLIC |= {f"Node.{name}": method for name, method in vars(Node).items() if name[0] != "_"}
ERRORS = {name for name in PUBLIC if name.endswith("Error")}
CALLED = sorted(set(PUBLIC) - ERRORS - {"Loop"})  # a loop comes from load_loop or make_loop


def section(documented, title):
    """The heading of each entry. Every entry must have some text under it."""
    found = re.search(
        rf"^{title}\n-{{{len(title)}}}\n((?:.+\n?)+)", inspect.getdoc(documented), re.M
    )
    assert not found or re.fullmatch(r"(\S.*\n( {4}\S.*\n?)+)+", found[1])
    headings = re.findall(r"^\S.*", found[1], re.M) if found else []
    return [name for heading in headings for name in heading.split(" : ")[0].split(", ")]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_opens_with_one_sentence_that_stands_alone(name):
    summary, *rest = inspect.cleandoc(PUBLIC[name].__doc__).split("\n")
    assert summary.endswith(".") and rest[:1] in ([], [""])


@pytest.mark.parametrize("name", CALLED)
def test_its_parameters_are_those_of_its_signature(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    names = ["*" * (p.kind is p.VAR_POSITIONAL) + p.name for p in parameters if p.name != "self"]
    assert section(PUBLIC[name], "Parameters") == names


@pytest.mark.parametrize("name", CALLED)
def test_its_result_has_the_type_of_its_signature(name):
    returned = inspect.signature(PUBLIC[name]).return_annotation
    stated = section(PUBLIC[name], "Returns")
    assert len(stated) == (returned is not None)
    assert not stated or returned.__name__ in (stated[0], "Any")


@pytest.mark.parametrize("name", CALLED)
def test_its_errors_are_public_and_include_those_that_it_raises_itself(name):
    stated = set(section(PUBLIC[name], "Raises"))
    assert stated <= ERRORS | set(vars(builtins))
    assert stated or not section(PUBLIC[name], "Parameters")
    code = PUBLIC[name].__init__ if name == "Node" else PUBLIC[name]
    if name != "sod_pi_loops":  # Hypothesis makes that function, so it has no source
        assert set(re.findall(r"raise (\w+Error)", inspect.getsource(code))) <= stated


def test_a_loop_has_the_attributes_that_it_names():
    names = section(Loop, "Attributes")
    assert names and all(hasattr(Loop, name) for name in names)
