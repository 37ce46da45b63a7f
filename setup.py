"""Compile every Cython kernel under src/. The rest of the build is in pyproject.toml."""

import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}

OPTIONS = {
    "extra_compile_args": FLAGS,
    "include_dirs": [np.get_include()],
    "define_macros": [("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
}

extensions = [
    Extension(".".join(path.with_suffix("").parts[1:]), [path.as_posix()], **OPTIONS)
    for path in sorted(Path("src").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions, compiler_directives=DIRECTIVES, build_dir="build", include_path=["src"]
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
