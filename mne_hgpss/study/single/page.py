"""Hand what ``localize`` has found to its pages."""

import mne
from matplotlib.figure import Figure

from ...viz.pages.recording import Account, PowerFindings, PowerMap, power_report
from ...viz.pages.recording import response_report as make_report
from .changes import NET, Changes, decibels_in_words

__all__ = ["Account", "make_power_report", "make_report"]


def make_power_report(
    title: str, changes: Changes, decibels: dict[str, float], account: Account
) -> tuple[mne.Report, dict[str, Figure]]:
    """Give the report of band power, and the brains of each map."""
    maps = {
        name: PowerMap(changes.title(name), changes.noun(name), scene, changes.posteriors[name])
        for name, scene in changes.scenes.items()
    }
    found = PowerFindings(
        subject=changes.subject,
        headlines=[*changes.headlines, *decibels_in_words(decibels)],
        comparison=changes.comparison,
        maps=maps,
        net=changes.net,
        net_title=changes.title(NET),
        decibels=decibels,
        notes=changes.notes,
        warnings=changes.warnings,
        outside=changes.outside,
    )
    return power_report(title, found, account)
