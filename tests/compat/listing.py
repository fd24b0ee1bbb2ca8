"""Lists a release's public names and signatures, one a line.

Run it in a checkout of that release: PYTHONPATH=. python -P path/to/listing.py > released-COMMIT.txt
"""

import ast
import importlib
import inspect
from pathlib import Path

PACKAGES = ("coordinator", "mirrormesh", "node")


def signature(function):
    """Its arguments, as in `a, b=, *, c=`. None for what is no function of ours."""
    if not inspect.isroutine(function) or not (getattr(function, "__module__", None) or "").startswith(PACKAGES):
        return None
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind == p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words.append(stars + p.name + ("" if p.default is p.empty else "="))
    return [word for word in words if word != "self"]


def constructor(kind):
    """A NamedTuple's arguments are not those of an __init__."""
    if hasattr(kind, "_fields"):
        return [name + "=" * (name in kind._field_defaults) for name in kind._fields]
    return signature(kind.__init__)


def bound_names(body):
    for statement in body:
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            yield from (n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name))


def members(kind):
    """What our code gives the class and its instances, inherited members included."""
    found = set()
    for base in (base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)):
        tree = ast.parse(inspect.getsource(base)).body[0]
        found.update(bound_names(tree.body))
        stored = (n for n in ast.walk(tree) if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store))
        found.update(n.attr for n in stored if getattr(n.value, "id", None) == "self")
    return {name for name in found if not name.startswith("_")}


def line(path, words):
    return path if words is None else f"{path}({', '.join(words)})"


def lines():
    for file in sorted(file for package in PACKAGES for file in Path(package).rglob("*.py")):
        name = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
        if name == "mirrormesh.__main__":  # importing it runs the command line
            continue
        module = importlib.import_module(name)
        yield name
        names = {*bound_names(ast.parse(file.read_text()).body), *getattr(module, "__all__", ())}
        for public in sorted(n for n in names - {"log"} if not n.startswith("_")):
            value = getattr(module, public)
            ours = inspect.isclass(value) and value.__module__.startswith(PACKAGES)
            yield line(f"{name}:{public}", constructor(value) if ours else signature(value))
            for member in sorted(members(value)) if ours and value.__module__ == name else ():
                yield line(f"{name}:{public}.{member}", signature(getattr(value, member, None)))


if __name__ == "__main__":
    print(*lines(), sep="\n")
