"""Public names and signatures are frozen. `python -m tests.test_public_api` prints today's."""

import dataclasses
import inspect
from pathlib import Path

import surrel as sr
from surrel._cli.main import _parser
from surrel._cli.study_file.schema import ModelSection, Section
from surrel._problem.distributions.field import Field
from surrel._questions.drivers import Drivers, Region
from surrel._questions.exceedance import Exceedance
from surrel._questions.profile import Profile
from surrel._questions.recommend import Recommendation
from surrel._results.surrogate import FittedSurrogate, LeaveOneOut, Prediction

PINNED = Path(__file__).with_name("public_api.txt")
RETURNED = (
    Field,
    FittedSurrogate,
    Prediction,
    LeaveOneOut,
    Drivers,
    Profile,
    Region,
    Exceedance,
    Recommendation,
)


def signature(function):
    try:
        found = inspect.signature(function)
    except ValueError:  # an exception's
        return ""
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name[0] != "_"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(name, kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    ours = [base for base in kind.__mro__ if base.__module__.startswith("surrel")]
    for member in sorted({*fields, *(member for base in ours for member in vars(base))}):
        if member[0] != "_":
            value = getattr(kind, member, None)
            yield f"{name}.{member}{signature(value) if inspect.isfunction(value) else ''}"


def surface(module):
    for short in module.__all__:
        value, name = getattr(module, short), f"{module.__name__}.{short}"
        if inspect.ismodule(value):
            yield from surface(value)
            continue
        is_made_by_users = not getattr(value, "_is_protocol", False)
        yield name + (signature(value) if is_made_by_users else "")
        if inspect.isclass(value):
            yield from members(name, value)


def command_line():
    for name, command in _parser()._subparsers._group_actions[0].choices.items():
        for action in command._actions[1:]:
            yield f"surrel {name} {' '.join(action.option_strings) or action.dest.upper()}"
    for section in [*Section.__subclasses__(), *ModelSection.__subclasses__()]:
        for key, field in section.model_fields.items():
            yield f"study.toml {section.__name__}: {field.alias or key}"


def today():
    returned = (line for kind in RETURNED for line in members(kind.__name__, kind))
    return [*surface(sr), *returned, *command_line()]


def test_the_public_surface_is_the_pinned_one():
    assert today() == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    print(*today(), sep="\n")
