"""Write docs/api.md from the public names' signatures and docstrings."""

import inspect
import re
import textwrap
from pathlib import Path

import tvq_core
from napari_tvq import masks, vectors

PAGE = Path(__file__).parents[1] / "docs/api.md"
_INTRODUCTION = """\
# API reference

These are all the public names, and they are kept in every later release. Everything else, and every
underscored member, is private. `scripts/api_reference.py` writes this page from the docstrings.
"""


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
            parts += [f"### {name}\n", f"```text\n{call}\n```\n", _markdown(member) + "\n"]
            if inspect.isclass(member) and (documented := members(member)):
                summaries = (
                    f"- `.{key}`: {inspect.getdoc(documented[key]).splitlines()[0]}\n"
                    for key in documented
                )
                parts.append("".join(summaries))
    return "\n".join(parts)


def _exported(module):
    return {name: getattr(module, name) for name in module.__all__}


def _markdown(member):
    """Return a NumPy docstring without its examples, which ``help`` shows."""
    summary, *sections = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member))
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns", "Raises", "Warns"):
            body = re.sub(r"(?m)^(\S.*)\n    ", r"- `\1`: ", body).replace("\n    ", "\n  ")
        if title != "Examples":
            parts.append(f"**{title}**\n\n{body}")
    return "\n\n".join(parts).replace("``", "`")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
