"""The module paths of release 252cc50, which its pickles name and programs may import."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old module: where its public names are now, and the private classes in an old Operator.
MOVED: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "ep.fit": ("regression.fit", ()),
    "ep.offline": (None, ("Schedule",)),
    "ep.options": ("_options", ()),
    "ep.prior": ("_prior", ()),
    "ep.sharing": (None, ()),
    "ep.sharing.dictionary": (None, ("Dictionary",)),
    "inverse.model": (None, ("Model",)),
    "inverse.patches": (None, ("Search",)),
    "inverse.posterior": ("results.posterior", ()),
    "inverse.sensors": (None, ("Sensors",)),
    "inverse.setup": (None, ("Setup",)),
    "inverse.sources": (None, ("Sources",)),
    "template.anatomy": ("template", ()),
    "viz.fit": ("viz", ()),
    "viz.report": ("viz", ()),
    "viz.table": ("viz", ()),
}
PREFIX = f"{__package__}."


class Attributes:
    """Takes the attributes of an old private object, for its owner to read."""


class OldPaths(MetaPathFinder, Loader):
    """Makes an old module when it is imported."""

    def find_spec(
        self, fullname: str, path: object = None, target: object = None
    ) -> ModuleSpec | None:
        """Claim the old paths, and no others."""
        known = fullname.startswith(PREFIX) and fullname.removeprefix(PREFIX) in MOVED
        return ModuleSpec(fullname, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        """Fill in the names."""
        home, private = MOVED[module.__name__.removeprefix(PREFIX)]
        names = vars(import_module(PREFIX + home)) if home else {}
        vars(module).update({name: value for name, value in names.items() if name[0] != "_"})
        vars(module).update(dict.fromkeys(private, Attributes))


sys.meta_path.append(OldPaths())
