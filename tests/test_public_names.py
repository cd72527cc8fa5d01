"""Every public name explains itself, and the examples in docstrings are true."""

import doctest
import inspect
import re

import pytest

import menash_envs
import menash_pz

MODULES = menash_pz, menash_envs, menash_pz.benchmark, menash_pz.custom, menash_pz.equilibrium
EXPORTED = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PUBLIC = {
    name: value
    for name, value in EXPORTED.items()
    if inspect.isclass(value) or inspect.isfunction(value)
}
WITH_EXAMPLES = [
    *("SelfPlay", "solve", "evaluate", "exploitability", "best_response", "explain", "play"),
    *("build_game", "make_game", "from_pettingzoo", "CompiledLearner", "ce", "zero_sum"),
    *("VectorGameEnv", "seat_env", "cross_play", "MENashQL"),
]


def methods_of(kind):
    """Those that it does not inherit, nor mark as private."""
    for name, member in vars(kind).items():
        function = getattr(member, "__func__", member)
        is_inherited = any(name in vars(base) for base in kind.__mro__[1:] if is_ours(base))
        is_private = name.startswith("_") or ":meta private:" in (function.__doc__ or "")
        if inspect.isfunction(function) and not is_private and not is_inherited:
            yield function


def is_ours(kind):
    return kind.__module__.startswith("menash")


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_and_results_are_documented(name):
    value = PUBLIC[name]
    assert value.__doc__
    for function in methods_of(value) if inspect.isclass(value) else [value]:
        text = function.__doc__ or ""
        signature = inspect.signature(function)
        for argument in signature.parameters.keys() - {"self", "cls"}:
            assert re.search(rf"(?m)^ +\**{argument}: ", text), (function, argument)
        assert signature.return_annotation is None or "Returns:" in text, function


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name):
    value = PUBLIC[name]
    names = vars(inspect.getmodule(value)).copy()
    example = doctest.DocTestParser().get_doctest(value.__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > 0 and failed == 0
