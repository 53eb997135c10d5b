"""Find job kinds, data types, figures and export formats by the names of their modules."""

import importlib
import pkgutil
from types import ModuleType


def plugin_names(package: str) -> list[str]:
    """Names as users write them: the module `body_spectra` is "body-spectra"."""
    folders = importlib.import_module(package).__path__
    return sorted(
        module.name.replace("_", "-")
        for module in pkgutil.iter_modules(folders)
        if not module.name.startswith("_")
    )


def load_plugin(package: str, name: str) -> ModuleType | None:
    """Import only the module asked for, so that start-up stays quick."""
    if name not in plugin_names(package):
        return None
    return importlib.import_module(f"{package}.{name.replace('-', '_')}")
