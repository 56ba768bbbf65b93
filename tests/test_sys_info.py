"""What a user pastes into a report of a bug."""

import io
import re
from importlib import metadata

import mne
import numpy as np

import mne_hgpss


def has_line(text, name, value):
    return re.search(rf"^{re.escape(name)} +{re.escape(value)}$", text, re.MULTILINE)


def test_it_prints_the_versions_in_use(capsys):
    mne_hgpss.sys_info()
    text = capsys.readouterr().out
    for name, module in (("mne-hgpss", mne_hgpss), ("mne", mne), ("numpy", np)):
        assert has_line(text, name, module.__version__)
    assert "Platform" in text and "pyvistaqt" in text and "pytest" not in text


def test_a_developer_s_list_goes_to_a_file(capsys):
    file = io.StringIO()
    mne_hgpss.sys_info(file, developer=True)
    assert has_line(file.getvalue(), "pytest", metadata.version("pytest"))
    assert not capsys.readouterr().out


def test_a_missing_package_is_named(capsys, monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: ["no-such[a]>=1; extra == 'plot'"])
    mne_hgpss.sys_info()
    assert has_line(capsys.readouterr().out, "no-such", "not installed")


def test_it_works_in_a_checkout_that_is_not_installed(capsys, monkeypatch):
    def requires(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", requires)
    mne_hgpss.sys_info()
    text = capsys.readouterr().out
    assert has_line(text, "mne-hgpss", mne_hgpss.__version__) and "is not installed" in text
