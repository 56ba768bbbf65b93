"""Write BIDS data sets by hand, so that a test says all that is in one."""


def place(root, stem, ending, kind="eeg"):
    levels = [part for part in stem.split("_") if part.startswith(("sub-", "ses-"))]
    (folder := root.joinpath(*levels, kind)).mkdir(parents=True, exist_ok=True)
    return folder / f"{stem}_{ending}"


def recording(root, stem, raw):
    raw.save(path := place(root, stem, "eeg.fif"), overwrite=True)
    return path


def sidecar(path, ending):
    return path.with_name(f"{path.name.rpartition('_')[0]}_{ending}")


def table(path, header, rows):
    path.write_text("".join("\t".join(map(str, r)) + "\n" for r in [header.split(), *rows]))
    return path
