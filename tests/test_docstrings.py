"""Every public name is documented, and the examples in the docstrings run."""

import doctest
import functools
import inspect
import re
import warnings

import pytest

import bayes_rt as brt
from bayes_rt import validation

NAMES = {
    name: getattr(module, name)
    for module in (brt, validation)
    for name in module.__all__
    if name != "validation"
}
_PROPERTIES = (property, functools.cached_property)


def members(cls):
    """Each public method or property, with its definitions from the nearest class to the base."""
    found = {}
    for owner in (c for c in cls.__mro__ if c.__module__.startswith("bayes_rt.")):
        for name, member in list(vars(owner).items()):
            member = getattr(member, "__func__", member)  # a class method's own function
            is_code = inspect.isfunction(member) or isinstance(member, _PROPERTIES)
            if is_code and not name.startswith("_"):
                found.setdefault(name, []).append(member)
    return found


def unexplained(function, text):
    """The arguments that `text` names neither in backticks nor as the head of an entry."""
    heads = " ".join(re.findall(r"^(\S.*)\n {4}\S", text, flags=re.MULTILINE))
    named = set(re.findall(r"\w+", " ".join([heads, *re.findall(r"`(\w+)`", text)])))
    return set(inspect.signature(function).parameters) - named - {"self", "cls"}


def is_made_by_users(cls):
    """The other classes are results, whose docstrings list attributes in place of arguments."""
    return not issubclass(cls, Exception) and "\nAttributes\n" not in inspect.getdoc(cls)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_its_arguments_its_result_and_an_example(name):
    public = NAMES[name]
    text = inspect.cleandoc(public.__doc__)
    assert "\nExamples\n" in text
    assert doctest.DocTestParser().get_examples(text)
    assert "+SKIP" not in text
    if inspect.isfunction(public):
        assert "\nReturns\n" in text
    if hasattr(public, "model_rebuild"):  # until then, its signature does not list its fields
        public.model_rebuild()
    if inspect.isfunction(public) or is_made_by_users(public):
        assert not unexplained(public, text)


@pytest.mark.parametrize("name", [name for name in NAMES if inspect.isclass(NAMES[name])])
def test_public_methods_and_properties_are_documented(name):
    faults = {}
    for member, definitions in members(NAMES[name]).items():
        # A method that overrides another need only say how it differs.
        text = "\n".join(inspect.cleandoc(d.__doc__) for d in definitions if d.__doc__)
        if not text:
            faults[member] = "no docstring"
        elif inspect.isfunction(definitions[0]) and (missing := unexplained(definitions[0], text)):
            faults[member] = missing
    assert not faults


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """Each starts with no names defined, in a fresh folder of the example files."""
    brt.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    public = NAMES[name]
    documented = [public]
    if inspect.isclass(public):
        documented += [definitions[0] for definitions in members(public).values()]
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", brt.BayesRtWarning)  # they do not stop a user either
        for each in documented:
            examples = doctest.DocTestParser().get_doctest(each.__doc__ or "", {}, name, None, 0)
            runner.run(examples, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)
