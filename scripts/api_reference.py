"""Write docs/api.md from the public names' signatures and docstrings.

A parameter that several functions share is described once. The others say "As for `denoise`.",
perhaps with a further sentence, and the page gets the full text in its place. Write that only
where all of the text holds.
"""

import inspect
import operator
import re
import textwrap
from pathlib import Path

import tvq_core
from napari_tvq import masks, vectors

PAGE = Path(__file__).parents[1] / "docs/api.md"
_INTRODUCTION = """\
# API reference

These are all the public names. A program that uses them keeps working, unless the changelog
gives an upgrade step. Everything else, and every underscored member, is private.
`scripts/api_reference.py` writes this page from the docstrings.
"""
_LISTS = "Parameters", "Attributes", "Returns", "Raises", "Warns"
_REFERENCE = re.compile(r"As for `([\w.]+)`\.")


def public_names():
    """Return, for the name of each public module, its functions and classes by their names."""
    modules = [tvq_core, *filter(inspect.ismodule, _exported(tvq_core).values())]
    found = {
        module.__name__: {
            name: member
            for name, member in _exported(module).items()
            if not inspect.ismodule(member)
        }
        for module in modules
    }
    # The code that the widgets copy uses these.
    found[masks.__name__] = {"mask_over": masks.mask_over}
    found[vectors.__name__] = {"Gridded": vectors.Gridded}
    return found


def signature(name, member):
    """Return how something is called, without annotations or private parameters."""
    if inspect.isclass(member) and issubclass(member, BaseException):
        return f"{name}: {member.__base__.__name__}"
    parameters = inspect.signature(member).parameters.values()
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in parameters
        if parameter.name[0] != "_"
    ]
    return f"{name}{inspect.Signature(bare)}"


def members(kind):
    """Return the public properties and methods that a class of ours defines."""
    return {
        name: member
        for name, member in inspect.getmembers_static(kind)
        if name[0] != "_" and (isinstance(member, property) or inspect.isfunction(member))
    }


def page():
    """Return the whole reference as Markdown."""
    modules = public_names()
    rows = (
        f"| [`{module}`](#{module.replace('.', '')}) | {', '.join(f'`{name}`' for name in names)} |"
        for module, names in modules.items()
    )
    parts = [_INTRODUCTION, "\n".join(["| Module | Names |", "|---|---|", *rows, ""])]
    for module, names in modules.items():
        parts.append(f"## {module}\n")
        for name, member in names.items():
            call = textwrap.fill(signature(name, member), 100, subsequent_indent="    ")
            parts += [f"### {name}\n", f"```text\n{call}\n```\n", _markdown(member, names) + "\n"]
            if inspect.isclass(member) and (documented := members(member)):
                summaries = (
                    f"- `.{key}`: {inspect.getdoc(documented[key]).splitlines()[0]}\n"
                    for key in documented
                )
                parts.append("**Members**\n\n" + "".join(summaries).replace("``", "`"))
    return "\n".join(parts)


def _exported(module):
    return {name: getattr(module, name) for name in module.__all__}


def described(member, neighbours, title="Parameters"):
    """Return the text of each entry in a section, with what it refers to written out.

    A reference names one of the `neighbours` in the member's module, or else a path in `tvq_core`.
    """
    found = {}
    for names, text in re.findall(r"(?m)^(\S.*)\n((?: .*\n?)+)", _sections(member)[title]):
        text = " ".join(text.split())
        if not (reference := _REFERENCE.match(text)):
            found[names] = text
            continue
        source = neighbours.get(reference[1]) or operator.attrgetter(reference[1])(tvq_core)
        inherited = described(source, neighbours)
        for shared, shared_text in inherited.items():
            taken = [name for name in shared.split(", ") if name in names.split(", ")]
            if taken:
                found[", ".join(taken)] = shared_text + text[reference.end() :]
        if lacking := set(names.split(", ")) - set(", ".join(inherited).split(", ")):
            raise ValueError(f"{member.__name__} refers to {reference[1]}, which lacks {lacking}.")
    return found


def _sections(member):
    """Return the parts of a NumPy docstring by their titles. The first has an empty one."""
    parts = ["", *re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member))]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _markdown(member, neighbours):
    """Return a docstring without its examples, which ``help`` shows."""
    parts = []
    for title, body in _sections(member).items():
        if title in _LISTS:
            entries = described(member, neighbours, title)
            body = "\n".join(_bullet(names, entries[names]) for names in _ordered(entries, member))
        if title != "Examples":
            parts.append(f"**{title}**\n\n{body}" if title else body)
    return "\n\n".join(parts).replace("``", "`")


def _ordered(entries, member):
    """Return the entries' names in the order of the signature, and then any others."""
    places = {name: place for place, name in enumerate(inspect.signature(member).parameters)}
    return sorted(entries, key=lambda names: places.get(names.split(", ")[0], len(places)))


def _bullet(names, text):
    line = f"- `{names}`: {text.replace('``', '`')}"
    return textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
