"""The Dockerfile's steps in Python: `requirements [EXTRA ...]` lists what to install, and `trim` makes it smaller."""

import compileall
import re
import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

UNUSED = (
    "**/tests",
    # Sources and headers of compiled modules
    *(f"**/*.{suffix}" for suffix in ("c", "cc", "cpp", "h", "pxd", "pxi", "pyx", "a")),
    "pyarrow/include",
    # Arrow reads only local text here, so it needs neither remote calls nor S3.
    "pyarrow/*flight*",
    "pyarrow/*_s3*",
    "fontTools/**/*.so",  # each has its Python source beside it
    "pyarrow/libarrow_python*.so",  # a copy, for linking
    # The dashboard needs one file of Plotly, package_data/plotly.min.js.
    "plotly/graph_objs",
    "plotly/validators",
    "plotly/labextension",
    "plotly/package_data/datasets",
    "plotly/package_data/widgetbundle.js",
    "../../../share/jupyter",
    # pip stays, for images that add a plug-in to this one. It brings its own build tools.
    "setuptools*",
    "pkg_resources",
    "_distutils_hack",
    "distutils-precedence.pth",
    "**/__pycache__",
)
# The root is read-only, so what is not compiled here is compiled at each import. No service starts with these.
SELDOM_IMPORTED = re.compile(r"site-packages/(pip|plotly|fontTools|pygments/lexers|numpy/(distutils|f2py))/")


def requirements(*extras: str) -> None:
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    print(*project["dependencies"], sep="\n")
    for extra in extras:
        if extra not in project["optional-dependencies"]:
            sys.exit(f"EXTRAS: there is no {extra!r}; pyproject.toml lists them")
        print(*project["optional-dependencies"][extra], sep="\n")


def trim() -> None:
    if sys.prefix != "/opt/venv":
        sys.exit("trim deletes parts of installed packages, so it runs only in the image")
    packages = Path(sysconfig.get_path("purelib"))
    for pattern in UNUSED:
        for path in list(packages.glob(pattern)):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
    compileall.compile_dir(packages, rx=SELDOM_IMPORTED, quiet=2, workers=0)


if __name__ == "__main__":
    step, *arguments = sys.argv[1:]
    {"requirements": requirements, "trim": trim}[step](*arguments)
