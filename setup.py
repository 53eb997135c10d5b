"""Build each kernel from one source, once for every instruction set.

SEISHPC_KERNELS=fk,bessel builds only those; SEISHPC_CHECK_BOUNDS=1 turns bounds checks on.
"""

import os
import platform
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("cython_kernels")
CHECK_BOUNDS = os.environ.get("SEISHPC_CHECK_BOUNDS") == "1"
GENERATED = Path("build", "checked" if CHECK_BOUNDS else "generated")
FLAGS = ["-O2", "-g0", "-fno-math-errno", "-fno-trapping-math", "-Wno-psabi"]
LEVELS = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    # Spelt out, since the compilers on many clusters predate -march=x86-64-v3.
    LEVELS["v3"] = ["-mavx2", "-mfma", "-mbmi", "-mbmi2"]
    LEVELS["v4"] = LEVELS["v3"] + ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"]


def translate(source):
    """Turn one .pyx file into C and return the C file's path."""
    (extension,) = cythonize(
        Extension(f"seishpc._kernels.{source.stem}", [str(source)]),
        build_dir=str(GENERATED),
        include_path=[str(SOURCES)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECK_BOUNDS,
            "initializedcheck": CHECK_BOUNDS,
            "wraparound": False,
            "cdivision": True,
        },
    )
    return Path(extension.sources[0])


def builds(source):
    translated = translate(source)
    if source.stem == "cpu":
        yield Extension("seishpc._kernels.cpu", [str(translated)])
        return
    for level, flags in LEVELS.items():
        # Each level needs a source file of its own, or parallel builds share an object file.
        wrapper = translated.with_name(f"{source.stem}_{level}.c")
        if not wrapper.exists():
            wrapper.write_text(f'#include "{translated.name}"\n')
        Path("seishpc", "_kernels", level).mkdir(exist_ok=True)
        yield Extension(
            f"seishpc._kernels.{level}.{source.stem}",
            [str(wrapper)],
            depends=[str(translated)],
            extra_compile_args=FLAGS + flags,
        )


chosen = os.environ.get("SEISHPC_KERNELS")
setup(
    ext_modules=[
        extension
        for source in sorted(SOURCES.glob("*.pyx"))
        if not chosen or source.stem in chosen.split(",")
        for extension in builds(source)
    ],
    options={"build_ext": {"parallel": min(os.cpu_count() or 1, 8)}},
)
